import importlib
import math
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from clusters import Recorded, small
from tqdm import tqdm

from leafcache.baselines.local_greedy import SEARCH, local_greedy
from leafcache.baselines.preparing import Prepared, play, prepare
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.tuning import TIME_CONSTANT, Axis, time_constants_for, tune
from leafcache.envs import InputError, InputWarning, load_scenario


def recorded(leaf, item, warmup):
    workload = Recorded(leaf=leaf, item=item, sizes=np.ones(400), warmup=warmup)
    return load_scenario({"cluster": {"leaves": 3, "leaf_capacity": 10}, "workload": workload})


def test_tuning_replays_no_test_seed(monkeypatch):
    scenario, replayed = small(), set()

    def spy(episode, **settings):
        replayed.add(episode.block(0)[1].tobytes())
        return local_greedy(episode, **settings)

    monkeypatch.setattr("leafcache.baselines.local_greedy.local_greedy", spy)
    prepare("local-greedy", scenario)
    assert replayed
    assert replayed.isdisjoint(scenario.episode(seed).block(0)[1].tobytes() for seed in range(20))


@pytest.mark.parametrize("name", ["local-greedy", "local-greedy-gen"])
def test_tuning_on_a_trace_reads_nothing_after_the_warm_up(name):
    leaf, item = small(workload__requests=2000).episode().all_requests()
    item[1200:] = -1  # reading one of these raises
    scenario = recorded(leaf, item, warmup=1200)
    prepared = prepare(name, scenario)
    assert prepared.tuned.keys() == SEARCH.keys()
    with pytest.raises(InputError, match="item -1"):
        prepared(scenario.episode())


def test_a_trace_with_no_warm_up_is_not_tuned_on():
    with pytest.warns(InputWarning, match="not tuned"):
        assert prepare("local-greedy", recorded([0], [0], warmup=0)).tuned == {}


def test_tuning_climbs_past_the_coarse_grid_to_the_best_of_all_values():
    episode = small(workload__requests=20_000, workload__items=500).episode().kept()
    values = [10 * 3**power for power in range(10)]
    savings = [
        Prepared(local_greedy, {"time_constant": value})(episode).savings for value in values
    ]
    tuned, best = tune(
        partial(play, local_greedy),
        {"time_constant": Axis(values, values[:2])},
        [episode],
        tqdm(total=0, disable=True),
    )
    assert tuned["time_constant"] == values[np.argmax(savings)] > values[2]
    assert best == max(savings)


@pytest.mark.parametrize("best", [(len(TIME_CONSTANT.values) - 1, 0), (30, 2), (3, 4)])
def test_a_sparing_search_finds_the_same_peak_in_fewer_replays(best):
    search = {"time_constant": TIME_CONSTANT, "weight": Axis(range(5), [0, 2, 4])}
    peak = {name: axis.values[at] for (name, axis), at in zip(search.items(), best, strict=True)}

    def replays(sparing):
        tried = []

        def hill(episode, time_constant, weight):
            tried.append(point := (TIME_CONSTANT.values.index(time_constant), weight))
            return SimpleNamespace(savings=-math.dist(point, best))

        assert tune(hill, search, [small().episode()], tqdm(disable=True), sparing) == (peak, 0)
        return len(tried)

    assert replays(sparing=True) < replays(sparing=False)


@pytest.mark.parametrize(("height", "found"), [(2, (9, 8)), (-1, (0, 0))])
def test_a_leap_reaches_a_far_peak_and_is_kept_only_if_that_is_higher(height, found):
    def hills(episode, a, b):
        near, far = -math.dist((a, b), (0, 0)), height - math.dist((a, b), (9, 8))
        return SimpleNamespace(savings=max(near, far))

    search = dict.fromkeys("ab", Axis(range(10), [1], far=8))
    tuned, _ = tune(hills, search, [small().episode()], tqdm(disable=True))
    assert (tuned["a"], tuned["b"]) == found


def test_a_long_run_tries_time_constants_up_to_its_length():
    axis = time_constants_for(6_000_000)
    assert axis.coarse[-4:] == [362_039, 1_448_155, 5_792_619, math.inf]
    assert axis.values[-2:] == [23_170_475, math.inf]


def test_local_greedy_remembers_less_under_faster_aging():
    def time_constant(period):
        scenario = small(workload__requests=10_000, workload__period=period)
        return prepare("local-greedy", scenario).tuned["time_constant"]

    assert 3 * time_constant(period=3) < time_constant(period=100)


def test_an_oracle_is_refused_where_there_is_no_true_demand():
    with pytest.raises(InputError, match="true demand"):
        prepare("local-greedy-oracle", load_scenario("shot-noise"))


@pytest.mark.parametrize("name", BASELINES)
def test_every_listed_baseline_can_be_found(name):
    path, _, attribute = BASELINES[name].target.partition(":")
    module = importlib.import_module(path, "leafcache.baselines")
    assert callable(getattr(module, attribute))
    if BASELINES[name].settings in ("tuned", "known"):
        search = getattr(module, BASELINES[name].search)
        assert all(set(axis.coarse) <= set(axis.values) for axis in search.values())
