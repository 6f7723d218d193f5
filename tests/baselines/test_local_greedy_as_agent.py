"""Local-Greedy is exactly a policy of the environment."""

import numpy as np
import pytest
from clusters import lists, random_cluster, small
from twin import PLACES

from leafcache.baselines.local_greedy import local_greedy
from leafcache.envs import COLUMNS, TIME_CONSTANTS, env
from leafcache.envs.core.greedy import copy_weights
from leafcache.envs.core.replay import Replay

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")


def play_beside_replay(scenario, time_constant, view, **options):
    episode, environment = scenario.episode(), env(scenario, view=view, **options)
    replay = Replay(episode, local_greedy(episode, time_constant, local_weight=view == "local"))
    column = COLUMNS.index(f"{view}_count_{time_constant}")
    weights, decided = copy_weights(episode.network)[0], 0
    environment.reset(seed=0)
    while not environment.truncations["leaf_0"]:
        rows = environment.last()[0][environment.action_masks()]
        now = round(np.expm1(rows[0, COLUMNS.index("elapsed")]))
        action = environment.local_greedy_action(time_constant)
        utility = (
            np.expm1(rows[:, column]) * weights[rows[:, COLUMNS.index("sole_copy")].astype(int)]
        )
        assert utility[action] <= utility.min() * (1 + 1e-4) + 1e-5
        if now > decided:  # leaves only: a parent under a rule has already met this request
            placement = environment.simulation.outcome().placement
            assert lists(placement[:-1]) == lists(replay.run(now - 1).placement[:-1])
        decided = now
        environment.step(action)
    outcome, info = replay.run(), environment.infos["leaf_0"]
    assert lists(environment.simulation.outcome().placement) == lists(outcome.placement)
    for name in (*PLACES, "savings"):
        assert info[name] == getattr(outcome, name)


@pytest.mark.parametrize("view", ["cluster", "local"])
@pytest.mark.parametrize("parent", [None, pytest.param("local-greedy-gen", marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", range(8))
def test_local_greedy_decides_alike_as_an_agent_and_in_its_replay(seed, parent, view):
    options = {"candidates": [8, 12, "all"][seed % 3]}
    play_beside_replay(random_cluster(seed, parent), TIME_CONSTANTS[seed], view, **options)


@pytest.mark.parametrize("view", ["cluster", "local"])
@pytest.mark.parametrize(("preset", "time_constant"), [("aging-small", 60), ("mixed-sizes", 1000)])
def test_the_list_holds_local_greedys_victim_in_a_large_cache(preset, time_constant, view):
    large = {"cluster__leaf_capacity": "60 items", "workload__items": 1000}
    play_beside_replay(small(preset, workload__requests=1500, **large), time_constant, view)
