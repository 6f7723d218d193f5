from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from clusters import listed, random_cluster, small
from referee import assert_lowest_went, assert_lru, choices
from scipy.stats import binomtest
from twin import PEER

from leafcache.baselines.preparing import Prepared, prepare
from leafcache.baselines.rules.gdsf import Gdsf
from leafcache.baselines.rules.qlru_delta import QlruDelta
from leafcache.baselines.rules.w_tinylfu import WTinyLfu
from leafcache.envs import gym_env, load_scenario
from leafcache.envs.core.replay import Replay

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
SEEDS = range(12)


def choices_of(name, scenario, seed=0):
    episode = scenario.episode(seed)
    return choices(episode, prepare(name, scenario).build(episode))


def leaf_choices(all_choices):
    """The leaves' choices, while those of an LRU parent are checked on the way."""
    for choice in all_choices:
        if choice.by_parent:
            assert_lru(choice)
        else:
            yield choice


@pytest.mark.parametrize("parent", [None, "lru"])
@pytest.mark.parametrize("seed", SEEDS)
def test_lru_evicts_what_its_own_cache_used_longest_ago(seed, parent):
    for choice in choices_of("lru", random_cluster(seed, parent)):
        assert_lru(choice)


@pytest.mark.parametrize("seed", SEEDS)
def test_fifo_evicts_in_order_of_admission(seed):
    for choice in choices_of("fifo", random_cluster(seed)):
        assert_lowest_went(choice, choice.twin.held[choice.cache].get)


@pytest.mark.parametrize("seed", SEEDS)
def test_lfu_evicts_the_least_used_and_of_those_the_least_recent(seed):
    for choice in choices_of("lfu", random_cluster(seed)):
        uses = {item: choice.twin.uses(choice.cache, item) for item in choice.held}
        assert_lowest_went(choice, {n: 1000 * len(at) + at[-1] for n, at in uses.items()}.get)


@pytest.mark.parametrize("seed", SEEDS)
def test_s3_fifo_admits_every_item_that_fits_however_small_the_cache(seed):
    assert all(choice.admitted for choice in choices_of("s3-fifo", random_cluster(seed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_single_copy_lru_admits_only_what_no_peer_could_serve(seed):
    for choice in leaf_choices(choices_of("single-copy-lru", random_cluster(seed, "lru"))):
        twin = choice.twin
        if twin.cheapest(choice.cache, twin.holders(choice.item) - {twin.parent})[1] == PEER:
            assert not choice.admitted
        else:
            assert_lru(choice, by_peers=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_hash_lru_gives_each_item_one_leaf_that_always_admits_it(seed):
    answers = defaultdict(dict)
    for choice in leaf_choices(choices_of("hash-lru", random_cluster(seed, "lru"))):
        assert answers[choice.item].setdefault(choice.cache, choice.admitted) == choice.admitted
        if choice.admitted:
            assert_lru(choice, by_peers=True)
    assert max(sum(by_leaf.values()) for by_leaf in answers.values()) == 1


def test_hash_lru_shares_out_every_item_in_proportion_to_capacity():
    leaf, item = np.tile([0, 1], 2000), np.arange(2000).repeat(2)
    parent = {"parent_capacity": 1, "parent_policy": "lru"}
    scenario = listed(leaf, item, np.ones(2000), leaf_capacity=[600, 1800], **parent)
    first, second, _ = prepare("hash-lru", scenario)(scenario.episode()).placement
    assert sorted([*first, *second]) == list(range(2000))
    assert binomtest(len(first), 2000, 0.25).pvalue > 1e-3


def test_qlru_delta_admits_in_proportion_to_the_gain():
    surplus = variance = 0.0
    for seed in SEEDS:
        episode = random_cluster(seed, "lru").episode(seed)
        for choice in leaf_choices(choices(episode, QlruDelta(episode, q=0.6, beta=0))):
            gain = choice.twin.gain(choice.cache, choice.cache, choice.item)
            chance = 0.6 * gain / episode.network.miss_cost.max() if choice.shortfall > 0 else 1
            assert choice.admitted == chance or 0 < chance < 1
            surplus += choice.admitted - chance
            variance += chance * (1 - chance)
            if choice.admitted:  # with no refreshing, the order is that of admission
                assert_lowest_went(choice, choice.twin.held[choice.cache].get)
    assert abs(surplus) < 3.5 * variance**0.5


@pytest.mark.parametrize(
    ("asks", "gains"),
    [([(0, 0)], [3]), ([(1, 0)], [2]), ([(2, 0), (0, 0)], [2, 1])],
    ids=["sole copy", "serving a peer", "duplicate"],
)
def test_qlru_delta_refreshes_in_proportion_to_the_gain(asks, gains):
    """Leaf 0 holds items 0 and 1, serves item 0 again, and then evicts one of the two."""
    leaf, item = zip((0, 0), (0, 1), *asks, (0, 2), strict=True)
    cluster = {
        "leaves": 3,
        "leaf_capacity": [2, 0, 1],
        "parent_capacity": 0.5,
        "parent_policy": "lru",
    }
    scenario = listed(leaf, item, np.ones(3), **cluster)
    kept = 0
    for episode in map(scenario.episode, range(200)):
        kept += 0 in Replay(episode, QlruDelta(episode, q=1, beta=0.9)).run().placement[0]
    chance = 1 - np.prod(1 - 0.9 * np.array(gains) / 3)
    assert binomtest(kept, 200, chance).pvalue > 1e-3


def test_random_declines_as_often_as_it_takes_any_one_candidate():
    surplus = variance = 0.0
    for seed in SEEDS:
        for choice in choices_of("random", random_cluster(seed, "agent"), seed):
            if choice.shortfall <= 0:
                assert choice.admitted
            elif len(set(choice.twin.sizes)) == 1:
                chance = 1 / (1 + min(12, len(choice.held)))
                surplus += (not choice.admitted) - chance
                variance += chance * (1 - chance)
    assert abs(surplus) < 3.5 * variance**0.5


def test_random_saves_what_random_play_of_the_environment_does():
    parent = {"cluster__parent_capacity": "20 items", "cluster__parent_policy": "agent"}
    scenario = small(
        "paper", workload__requests=20_000, cluster__leaf_capacity="40 items", **parent
    )
    env, rng, truncated = gym_env(scenario), np.random.default_rng(0), False
    _, info = env.reset(seed=0)
    while not truncated:
        *_, truncated, info = env.step(rng.integers(info["action_mask"].sum()))
    replayed = prepare("random", scenario)(scenario.episode())
    assert replayed.savings == pytest.approx(info["savings"], abs=0.006)


def hits_beside_libcachesim(build, peer, capacity, mixed, unit=1, **settings):
    """Our hits on one leaf, and the library's, whose sizes are in bytes of which `unit` make 1."""
    library = pytest.importorskip("libcachesim")
    rng = np.random.default_rng(capacity)
    sizes = rng.integers(1, 6, 1500) if mixed else np.ones(1500, dtype=int)
    items = (rng.zipf(1.2, 10_000) + np.arange(10_000) // 100) % 1500
    cache = getattr(library, peer)(capacity * unit, hashpower=12, **settings)
    hits = sum(cache.get(library.Request(obj_size=sizes[n] * unit, obj_id=n + 1)) for n in items)
    scenario = listed(np.zeros_like(items), items, sizes, leaf_capacity=capacity)
    return build(scenario)(scenario.episode()).local_hits, hits


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("capacity", [60, 333])
@pytest.mark.parametrize("name", ["lru", "fifo", "lfu", "s3-fifo", "gdsf"])
def test_one_leaf_has_the_hits_of_libcachesim(name, capacity, mixed):
    def untuned(scenario):
        return replace(prepare(name, scenario), tuned={})

    ours, theirs = hits_beside_libcachesim(untuned, name.replace("-", "").upper(), capacity, mixed)
    assert ours == theirs


@pytest.mark.parametrize("window", [0.1, 0.4])
@pytest.mark.parametrize("capacity", [100, 300])
def test_w_tinylfu_has_the_hits_of_libcachesim_where_its_sketch_is_exact(capacity, window):
    """It sizes its sketch and its sample by the bytes, so large items make both ample."""
    rule = Prepared(WTinyLfu, {"window": window, "sample": 32_000})
    ours, theirs = hits_beside_libcachesim(
        lambda _: rule, "WTinyLFU", capacity, False, 1000, window_size=window
    )
    assert ours == theirs


@pytest.mark.parametrize("window", [0.01, 0.1, 0.4])
@pytest.mark.parametrize(("capacity", "mixed"), [(333, False), (600, True), (1000, True)])
def test_w_tinylfu_is_close_to_libcachesims_with_its_small_sketch(capacity, mixed, window):
    rule = Prepared(WTinyLfu, {"window": window})
    ours, theirs = hits_beside_libcachesim(
        lambda _: rule, "WTinyLFU", capacity, mixed, window_size=window
    )
    assert ours == pytest.approx(theirs, rel=0.015)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rule", [Gdsf, WTinyLfu])
def test_gdsf_and_w_tinylfu_keep_the_accounts_in_any_cluster(rule, seed):
    episode = random_cluster(seed, "lru").episode()
    assert any(choice.victims for choice in choices(episode, rule(episode)))


@pytest.mark.parametrize(
    ("trace", "capacity", "name", "hits"),
    [
        ("web07.txt.gz", "500 items", "lru", 34_693),
        ("web07.txt.gz", "500 items", "fifo", 32_541),
        ("movietweetings-100k.dat.gz", "200 items", "lru", 39_921),
        ("cloudphysics.oracleGeneral.bin.zst", 10_000_000, "lru", 18_484),
        ("cloudphysics.oracleGeneral.bin.zst", 100_000_000, "lru", 20_156),
    ],
)
def test_real_traces_have_the_hits_of_libcachesim(shared, trace, capacity, name, hits):
    settings = {"cluster.leaves": 1, "cluster.leaf_capacity": capacity, "workload.warmup": 0}
    scenario = load_scenario(shared / "traces" / trace, settings)
    assert prepare(name, scenario)(scenario.episode()).local_hits == hits
