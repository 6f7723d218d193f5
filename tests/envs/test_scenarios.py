import itertools
import json

import numpy as np
import pytest
from clusters import listed, lists, small

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.scenarios.loading import PRESETS
from leafcache.envs.traces.public import catalogue

PAPER = {"kind": "zipf", "held": 500, "parent": 0, "peer_cost": 1, "period": None}
STATED = {
    "paper": {},
    "aging-slow": {"kind": "aging", "period": 200},
    "aging-moderate": {"kind": "aging", "period": 100},
    "aging-fast": {"kind": "aging", "period": 20},
    "aging-small": {"kind": "aging", "period": 20, "held": 100},
    "regional": {"kind": "regional", "held": 100},
    "shot-noise": {"kind": "shot-noise", "period": 20, "held": 100},
    "hierarchy": {"parent": 2e12},
    "inter-level": {"parent": 2e12, "peer_cost": np.inf},
    "mixed-sizes": {"kind": "aging", "period": 100, "held": 100},
    "commute": {"kind": "commute", "period": 20_000, "held": 100},
    "grid-aging": {"kind": "aging", "period": 200, "held": 10, "peer_cost": None},
    "tree-aging": {"kind": "aging", "period": 50, "held": 20, "parent": 8e10, "peer_cost": None},
    "slots-aging": {"kind": "aging", "period": 100, "held": 20},
    "femtocaching": {"kind": "aging", "period": 100, "held": 0, "parent": 4e10, "peer_cost": None},
    "backbone-aging": {
        "kind": "aging",
        "period": 100,
        "held": 15,
        "parent": 3e10,
        "peer_cost": None,
    },
}


GENERATED = {path.stem for path in PRESETS.glob("*.toml")} - catalogue().keys()


@pytest.mark.parametrize("name", sorted({*STATED, *GENERATED}))
def test_each_preset_is_as_documented_and_survives_json(name):
    scenario = load_scenario(name)
    episode = scenario.episode()
    assert PAPER | STATED[name] == {
        "kind": scenario.workload.kind,
        "held": episode.network.capacity[0] / 2e9,
        "parent": episode.network.capacity[-1],
        "peer_cost": episode.network.common_peer_cost,
        "period": getattr(scenario.workload, "period", None),
    }
    assert (np.ptp(episode.sizes) > 0) == (name == "mixed-sizes")
    saved = json.loads(json.dumps(scenario.to_dict(), allow_nan=False))
    assert load_scenario(saved).to_dict() == scenario.to_dict()


def test_keys_left_out_have_the_papers_values():
    assert load_scenario({}).to_dict() == load_scenario("paper").to_dict()


def test_an_override_is_read_as_toml_or_else_as_text():
    settings = ["cluster.leaves=4", 'cluster.leaf_capacity=[4e9, "1 TB", "5 items", "1%"]']
    settings += ["cluster.parent_capacity=2 GiB", "cluster.peer_cost=inf", "workload.kind=aging"]
    settings += ["workload.warmup=25%", "workload.requests=80", "workload.period=80"]
    episode = load_scenario("paper", settings).episode()
    assert episode.network.capacity.tolist() == [4e9, 1e12, 1e10, 2e11, 2**31]
    assert (episode.network.common_peer_cost, episode.warmup) == (np.inf, 20)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cluster.leafs=3", "did you mean 'cluster.leaves'"),
        ("leaves=3", "did you mean 'cluster.leaves'"),
        ("cluster.leaves", "expected key=value"),
        ("cluster.leaves=0", "cluster.leaves"),
        ("cluster.leaves=2.5", "cluster.leaves"),
        ("cluster.leaves=true", "cluster.leaves"),
        ("cluster.leaves.count=3", "cluster.leaves"),
        ("cluster.leaf_capacity=5 parsecs", "unknown unit"),
        ("cluster.leaf_capacity=[1, 2]", "has 2 entries, but cluster.leaves is 10"),
        ("cluster.root_cost=-1", "cluster.root_cost"),
        ("cluster.peer_cost=nan", "cluster.peer_cost"),
        ("cluster.peer_cost=[1, 1, 1, 1, 1, 1, 1, 1, 1, 1]", "cluster.peer_cost"),
        ("cluster.parent_policy=lfu", "cluster.parent_policy"),
        ("cluster.parent_time_constant=0", "cluster.parent_time_constant"),
        ("workload.kind=ageing", "did you mean 'aging'"),
        ("workload.period=5", "workload.period.*aging"),
        ("workload.requests=100", "workload.warmup"),
    ],
)
def test_a_bad_override_is_named(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario("paper", [setting]).episode()


def test_an_unknown_preset_is_answered_with_the_nearest():
    with pytest.raises(InputError, match="did you mean 'aging-fast'"):
        load_scenario("aging-fats")


@pytest.mark.parametrize(("capacity", "message"), [(1, "no item"), ("100%", "whole catalogue")])
def test_a_capacity_that_makes_caching_pointless_is_warned_of(capacity, message):
    with pytest.warns(InputWarning, match=message):
        small(cluster__leaf_capacity=capacity).episode()


@pytest.mark.parametrize(
    ("leaf", "item", "sizes", "message"),
    [
        ([0, 1], [0, 3], [1, 1, 1], "item 3"),
        ([0, -1], [0, 1], [1, 1, 1], "leaf -1"),
        ([0, 1], [0.0, 1.0], [1, 1, 1], "whole number"),
        ([0], [0, 1], [1, 1, 1], "each request's leaf"),
        ([0, 1], [0, 1], [1, 1, 0], "positive"),
    ],
)
def test_an_own_workload_is_checked_before_compiled_code_sees_it(leaf, item, sizes, message):
    with pytest.raises(InputError, match=message):
        listed(leaf, item, sizes, leaf_capacity=1).episode().block(0)


def test_each_split_has_requests_of_its_own_for_every_seed():
    episodes = itertools.product(range(3), ("test", "train", "validation"))
    assert len({small().episode(*which).block(0)[1].tobytes() for which in episodes}) == 9


def start_of(name, preset="paper", seed=0, **overrides):
    sizes = {"cluster__leaf_capacity": "4 items", "cluster__parent_capacity": "3 items"}
    return small(preset, cluster__start=name, **sizes | overrides).episode(seed)


def test_full_replication_starts_every_leaf_with_the_best_and_the_parent_with_the_next():
    assert lists(start_of("full-replication").start) == [[0, 1, 2, 3]] * 3 + [[4, 5, 6]]


def test_no_replication_starts_with_one_copy_each_of_the_best():
    *leaves, parent = lists(start_of("no-replication").start)
    assert sorted(itertools.chain(*leaves)) == list(range(12)) and parent == [12, 13, 14]


def test_a_random_start_follows_the_seed_and_not_popularity():
    leaves = np.array([start_of("random", seed=seed).start[:-1] for seed in range(40)])
    assert len({tuple(items) for items in leaves.reshape(-1, 4)}) == 120
    assert leaves.mean() == pytest.approx(99.5, abs=9)


def test_under_aging_the_start_holds_the_newest_items():
    assert lists(start_of("full-replication", "aging-small").start)[0] == [196, 197, 198, 199]


@pytest.mark.parametrize("name", ["full-replication", "no-replication", "random"])
def test_with_mixed_sizes_a_start_fills_each_cache_as_far_as_it_can(name):
    episode = start_of(name, workload__size_tail=1.5)
    unused = np.delete(episode.sizes, np.concatenate(episode.start))
    for items, capacity in zip(episode.start, episode.network.capacity, strict=True):
        assert 0 <= capacity - episode.sizes[items].sum() < unused.min()


def test_a_start_needs_true_demand():
    with pytest.raises(InputError, match="true demand"):
        load_scenario("shot-noise", ["cluster.start=random"]).episode()
