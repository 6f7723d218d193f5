import math
import pickle
from types import ModuleType

import cloudpickle
import numba
import numpy as np
import pytest
from clusters import small

from leafcache.baselines import score_rule
from leafcache.envs import COLUMNS, InputError, gym_env

SCENARIO = small()
AGE = COLUMNS.index("since_first")


def replayed(rule):
    return rule.replay(SCENARIO, SCENARIO.episode()).savings


def stepped(act, **options):
    env = gym_env(SCENARIO, **options)
    (rows, info), over = env.reset(seed=0), False
    while not over:
        rows, _, _, over, info = env.step(act(rows, info["action_mask"]))
    return info["savings"]


def discount(age, power=0.3):
    return math.exp(-power * age)


@pytest.mark.parametrize("columns", [None, ["served_worth", "local_count_250", "elapsed"]])
def test_the_replay_equals_the_function_played_in_python(columns):
    names = columns or COLUMNS

    @score_rule(view="own", candidates=9, columns=columns)
    def worth(row):
        return np.expm1(row[names.index("local_count_250")]) * discount(row[0])

    def plain(rows, mask):
        return np.argmin([worth.function(row) for row in rows[mask > 0].astype(float)])

    copy = pickle.loads(cloudpickle.dumps(worth))
    assert (copy.__name__, copy.view) == ("worth", "own")
    assert replayed(copy) == stepped(plain, **worth.env_options)
    assert replayed(copy) == stepped(worth, **worth.env_options)


def test_a_changed_constant_is_compiled_again_even_without_a_source_file():
    settings, scope = ModuleType("settings"), {"AGE": AGE, "WEIGHTS": np.ones(1), "numba": numba}
    settings.SIGN, scope["settings"] = 1, settings
    exec("f = numba.njit(lambda row: settings.SIGN * WEIGHTS[0] * row[AGE])", scope)
    rule = score_rule(scope["f"])
    drop_the_young = replayed(rule)
    scope["WEIGHTS"][0] = -1
    assert replayed(rule) > drop_the_young
    settings.SIGN = -1
    assert replayed(rule) == drop_the_young


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda row: row[len(COLUMNS)], "index 40 is out of bounds"),
        (lambda row: np.log(-1 - row[AGE]), "not a number"),
        (lambda row: row[COLUMNS.index("sole_cop")], "did you mean 'sole_copy'"),
        (lambda row: SCENARIO.capacity, r"cannot compile <lambda> at line \d+ .*'SCENARIO'"),
        (lambda row: row, "must always return one number"),
        (lambda observation, action_mask: 0, "must take one argument"),
        (np.sum, "takes a Python function"),
    ],
)
def test_a_mistake_is_named(function, message):
    with pytest.raises(InputError, match=message):
        replayed(score_rule(function))
