import math
from types import SimpleNamespace

import numpy as np
import pytest
from clusters import small
from tqdm import tqdm

from leafcache.baselines.tuning import Axis, tune_by_coordinate
from leafcache.baselines.two_memories import two_memories
from leafcache.envs import OWN_COLUMNS, gym_env


@pytest.mark.slow
@pytest.mark.parametrize("view", ["cluster", "local", "own"])
def test_the_rule_follows_its_equation(view):
    scenario = small(cluster__leaf_capacity="30 items", cluster__write_cost=0.1)
    env = gym_env(scenario, view=view, candidates=20)
    (rows, info), over = env.reset(seed=0), False
    while not over:
        column = dict(zip(OWN_COLUMNS, rows[info["action_mask"] > 0].T.astype(float), strict=False))
        rows, _, _, over, info = env.step(np.argmin(utilities(column, view)))
    settings = {"short_memory": 60, "long_memory": math.inf, "long_weight": 0.3, "reach": 0.7}
    settings |= {"prior": 0.1, "beta": 0.4, "local_weight": 0.6, "served_weight": 2}
    outcome = two_memories(scenario.episode(), scenario, view, write_penalty=0.9, **settings)
    assert outcome.savings == info["savings"]


def utilities(column, view):
    def count(kind):
        return np.expm1(column[f"{kind}_count_60"]) + 0.3 * np.expm1(column[f"{kind}_count_inf"])

    own, others = column["own_worth"], 2 * column["peer_worth"]
    demand = count("cluster") / 3 if view == "cluster" else count("local")
    utility = demand * (own + 0.7 * others) + 0.1 * (own + 0.2 * others)
    if view == "cluster":
        utility += 0.6 * count("local") * own
    if view == "own":
        utility += 2 * count("served") * column["served_worth"]
    age = column["since_first" if view == "cluster" else "local_since_first"]
    return utility * np.exp(0.4 * (8 - age)) - 0.9 * column["is_request"]


def test_a_coordinate_search_finds_the_peak_or_gives_up_early():
    search, tried = dict.fromkeys("ab", Axis(range(20), [10])), []

    def hill(episode, a, b):
        tried.append((a, b))
        return SimpleNamespace(savings=-math.dist((a, b), (3, 19)))

    arguments = hill, search, [{}, {"a": 6}], [small().episode()], tqdm(disable=True)
    assert tune_by_coordinate(*arguments, give_up_below=[-1]) is None
    assert sorted(tried) == [(6, 10), (10, 10)]
    assert tune_by_coordinate(*arguments) == {"a": 3, "b": 19}
