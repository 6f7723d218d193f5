"""Keeping rows only for the items and caches that meet changes no result."""

import itertools

import numba
import numpy as np
import pytest
from clusters import listed, lists, random_cluster
from playing import play
from table import PARENTS

from leafcache.baselines.local_greedy import local_greedy_gen
from leafcache.baselines.narrow_views import own_greedy
from leafcache.baselines.preparing import Prepared
from leafcache.baselines.rules.s3_fifo import S3Fifo
from leafcache.baselines.rules.w_tinylfu import WTinyLfu
from leafcache.envs import gym_env, vector_env
from leafcache.envs.core.lru import Lru
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.pairs import BLANK, Pairs

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
RULES = [
    Prepared(Lru, {}),
    Prepared(local_greedy_gen, {"time_constant": 80, "local_weight": 0.3}),
    pytest.param(Prepared(own_greedy, {}), marks=pytest.mark.slow),
    pytest.param(Prepared(S3Fifo, {}), marks=pytest.mark.slow),
    pytest.param(Prepared(WTinyLfu, {}), marks=pytest.mark.slow),
]


@pytest.fixture
def in_both_layouts(monkeypatch):
    def results(work):
        dense = work()
        with monkeypatch.context() as patch:
            patch.setattr(Episode, "_max_dense_rows", lambda episode: 0)
            return dense, work()

    return results


@numba.njit
def row_of(pairs, item, cache):
    return pairs.row(item, cache)


@pytest.mark.parametrize("caches", [1, 63, 64, 65, 1001])
def test_each_pair_that_meets_has_a_row_of_its_own_and_the_others_share_one(caches):
    rng = np.random.default_rng(caches)
    cache, item = (rng.integers(bound, size=200, dtype=np.int32) for bound in (caches, 12))
    cache[0], pairs = caches - 1, Pairs(12, caches)
    pairs.narrow_to(lambda: [(cache[:90], item[:90]), (cache[90:], item[90:])])
    met = sorted(set(zip(item.tolist(), cache.tolist(), strict=True)))
    rows = {pair: row_of(pairs, *pair) for pair in np.ndindex(12, caches)}
    assert [rows.pop(pair) for pair in met] == list(range(1, pairs.count))
    assert set(rows.values()) <= {BLANK}
    assert pairs.most_in_a_cache == np.bincount([cache for _, cache in met]).max()


def wide_cluster(leaves):
    rng = np.random.default_rng(0)
    leaf, item = rng.integers(leaves, size=3000), rng.zipf(1.2, 3000) % 500
    return listed(leaf, item, rng.integers(1, 5, 500), leaves=leaves, leaf_capacity=12)


@pytest.mark.parametrize("rule", RULES)
def test_a_replay_is_the_same(rule, in_both_layouts):
    def replay():
        scenarios = [random_cluster(seed, PARENTS[seed // 3 % 3], 150) for seed in range(12)]
        episodes = [scenario.episode() for scenario in [*scenarios, wide_cluster(130)]]
        outcomes = [(outcome.savings, lists(outcome.placement)) for outcome in map(rule, episodes)]
        return outcomes, episodes[-1].pairs.count

    (dense, all_rows), (sparse, rows) = in_both_layouts(replay)
    assert dense == sparse and rows < all_rows / 20


@pytest.mark.parametrize("view", ["cluster", "own"])
@pytest.mark.parametrize("seed", range(6))
def test_an_agent_sees_and_earns_the_same(seed, view, in_both_layouts):
    def steps():
        scenario = random_cluster(seed, PARENTS[seed // 2], 100)
        cluster = gym_env(scenario, view=view, reward="marginal")
        cluster.reset(seed=0)
        return [(rows.tobytes(), reward.item()) for rows, reward in play(cluster)]

    dense, sparse = in_both_layouts(steps)
    assert dense == sparse and len(dense) > 5


@pytest.mark.parametrize("parent", [None, pytest.param("local-greedy-gen", marks=pytest.mark.slow)])
def test_one_batch_holds_episodes_of_both_layouts(parent, monkeypatch):
    def steps():
        copies = vector_env(random_cluster(0, parent, 100), 2)
        shown = [copies.reset(seed=0)[0]]
        shown += [copies.step(np.array([turn % 2, 1]))[0] for turn in range(20)]
        return np.array(shown), [len(s.game.network.pairs.items) > 0 for s in copies.simulations]

    dense, _ = steps()
    limits = itertools.cycle([0, np.inf])
    monkeypatch.setattr(Episode, "_max_dense_rows", lambda episode: next(limits))
    mixed, narrowed = steps()
    assert (mixed == dense).all() and sorted(narrowed) == [False, True]


def test_a_trace_whose_items_come_once_takes_a_row_for_each_request():
    requests = 20_000
    scenario = listed(np.arange(requests) % 40, np.arange(requests), np.ones(requests))
    assert scenario.episode().pairs.count == 1 + requests
