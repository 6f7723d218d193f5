"""`local_greedy_action` equals the replay, in the cases that its docstring states."""

from functools import partial

import numpy as np
import pytest
from clusters import listed, lists, random_cluster, small
from network_twin import random_network
from twin import PLACES

from leafcache.baselines import narrow_views
from leafcache.baselines.local_greedy import local_greedy
from leafcache.baselines.preparing import play
from leafcache.envs import COLUMNS, TIME_CONSTANTS, InputError, env, gym_env
from leafcache.envs.core.greedy import copy_weights

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
VIEWS = ["cluster", "local", "own"]


def as_agent(scenario, time_constant, view="cluster", caution=1.0, **options):
    environment = env(scenario, view=view, **options)
    environment.reset(seed=0)
    while not any(environment.truncations.values()):
        environment.step(environment.local_greedy_action(time_constant, caution))
    return environment.simulation.outcome()


def replayed(scenario, time_constant, view="cluster", caution=1.0):
    rule = local_greedy if view == "cluster" else partial(narrow_views.local_greedy, view=view)
    return play(rule, scenario.episode(), time_constant=time_constant, caution=caution)


def assert_equal(*settings, **options):
    ours, theirs = as_agent(*settings, **options), replayed(*settings)
    assert lists(ours.placement) == lists(theirs.placement)
    assert ours.traffic.figures() == theirs.traffic.figures()
    for name in (*PLACES, "savings"):
        assert getattr(ours, name) == getattr(theirs, name)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("parent", [None, pytest.param("local-greedy-gen", marks=pytest.mark.slow)])
def test_they_are_equal_in_a_cluster(parent, view):
    for seed in range(16):
        scenario, candidates = random_cluster(seed, parent), [8, 12, "all"][seed % 3]
        assert_equal(scenario, TIME_CONSTANTS[seed % 8], view, candidates=candidates)


@pytest.mark.parametrize("view", VIEWS)
def test_they_are_equal_in_a_network(view):
    for seed in range(24):
        assert_equal(random_network(seed)[0], TIME_CONSTANTS[(seed + seed // 8) % 8], view)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(("preset", "time_constant"), [("aging-small", 60), ("mixed-sizes", 1000)])
def test_the_list_holds_local_greedys_victim_in_a_large_cache(preset, time_constant, view):
    large = {"cluster__leaf_capacity": "60 items", "workload__items": 1000}
    assert_equal(small(preset, workload__requests=1500, **large), time_constant, view)


@pytest.mark.parametrize("view", VIEWS)
def test_they_are_equal_under_a_write_cost_if_the_caches_start_full(view):
    for seed in range(8):
        scenario = random_cluster(2 * seed, write_cost=0.5, start="random", leaf_capacity=9)
        assert_equal(scenario, TIME_CONSTANTS[seed], view, [0, 1, 4][seed % 3])


def test_only_the_replay_declines_an_item_that_fits():
    scenario = listed([0, 0], [0, 1], [1, 1], leaf_capacity=1, write_cost=100)
    assert lists(as_agent(scenario, 60).placement)[0] == [0]
    assert lists(replayed(scenario, 60).placement)[0] == []


def test_the_action_drops_the_row_of_least_utility():
    scenario = random_cluster(1)
    weights, ended = copy_weights(scenario.episode().network)[0], False
    rows, _ = (environment := gym_env(scenario)).reset(seed=0)
    while not ended:
        columns = dict(zip(COLUMNS, rows[environment.action_masks()].T, strict=True))
        utility = np.expm1(columns["cluster_count_250"]) * weights[columns["sole_copy"].astype(int)]
        action = environment.local_greedy_action(250)
        assert utility[action] <= utility.min() * (1 + 1e-4) + 1e-5
        rows, _, _, ended, _ = environment.step(action)
    with pytest.raises(InputError, match="caution must be"):
        environment.local_greedy_action(250, -1)
