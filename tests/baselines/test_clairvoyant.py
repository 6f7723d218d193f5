import functools
import itertools

import numpy as np
import pytest
from plain_optimum import cluster, random_problem, saving
from scipy.optimize import linprog

from leafcache.baselines.clairvoyant import clairvoyant_bound
from leafcache.baselines.clairvoyant.belady import belady_bound
from leafcache.baselines.clairvoyant.capacity_prices import occupancy_of, prices_by_period
from leafcache.baselines.clairvoyant.cluster_dual import dual_bound
from leafcache.baselines.clairvoyant.cluster_subproblem import HitGains, cluster_profit
from leafcache.baselines.clairvoyant.reuse_intervals import NEVER, reuse_intervals
from leafcache.baselines.local_greedy import hit_rate_greedy, local_greedy, local_greedy_gen
from leafcache.baselines.replication import full_replication, no_replication
from leafcache.envs.core.lru import Lru
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.rule import Fixed
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import load_scenario
from leafcache.envs.scenarios.placements import scheme
from leafcache.envs.workloads import ArrayStream

KINDS = ["symmetric", "one peer cost", "any"]


def random_episode(rng, problem, requests, ranges=0.4):
    network, sizes = problem.network, problem.sizes
    item = (rng.random(requests) ** 2 * len(sizes)).astype(int)
    sent = sizes[item] * rng.choice([0.1, 0.5, 1], requests) if rng.random() < ranges else None
    stream = ArrayStream(rng.integers(network.leaves, size=requests), item, sizes, sent=sent)
    preloaded = rng.random() < 0.4
    start = scheme("random", network, sizes, problem.rates, rng.integers(99)) if preloaded else ()
    return Episode(network, stream, requests, rng.choice([0, requests // 3]), start=start)


def bytes_sent(episode):
    sent = episode.stream.sent
    return episode.sizes[episode.all_requests()[1]] if sent is None else sent


def no_cache_cost(episode):
    scored = slice(episode.warmup, None)
    return (
        episode.network.miss_cost[episode.all_requests()[0]][scored] @ bytes_sent(episode)[scored]
    )


def best_of_all_policies(episode):
    """Try every admission and eviction that the model allows."""
    network, sizes, requests = episode.network, episode.sizes, np.transpose(episode.all_requests())

    def choices(cache, held, item):
        offered = sorted({*held, item})
        subsets = (itertools.combinations(offered, count) for count in range(len(offered) + 1))
        capacity = network.capacity[cache]
        return [kept for kept in itertools.chain(*subsets) if sizes[list(kept)].sum() <= capacity]

    @functools.cache
    def best(time, caches):
        if time == len(requests):
            return 0.0
        leaf, item = requests[time]
        sources = [saving(network, leaf, at) for at, held in enumerate(caches) if item in held]
        saved = bytes_sent(episode)[time] * max(sources, default=0) * (time >= episode.warmup)
        options = [[held] for held in caches]
        options[leaf] = choices(leaf, caches[leaf], item)
        if not any(sources):
            options[-1] = choices(-1, caches[-1], item)
        return saved + max(best(time + 1, after) for after in itertools.product(*options))

    start = episode.start or [[]] * len(network.capacity)
    return best(0, tuple(tuple(sorted(items)) for items in start)) / no_cache_cost(episode)


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_of_all_policies_does_not_beat_the_bound(kind):
    slack = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        episode = random_episode(rng, random_problem(rng, kind, most_leaves=2, most_items=3), 9)
        slack.append(clairvoyant_bound(episode) - best_of_all_policies(episode))
    assert min(slack) > -1e-12
    assert np.median(slack) < 0.02


def test_for_one_leaf_and_one_size_the_bound_is_reached():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        episode = random_episode(rng, cluster([[1] * 5], rng.integers(1, 4)), 25, ranges=0)
        assert clairvoyant_bound(episode) == pytest.approx(best_of_all_policies(episode))


@pytest.mark.parametrize("kind", KINDS)
def test_no_rule_beats_the_bound(kind):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        episode = random_episode(rng, random_problem(rng, kind, most_items=30), 300)
        bound = clairvoyant_bound(episode)
        for rule in (Fixed, Lru, local_greedy, local_greedy_gen, hit_rate_greedy):
            assert Replay(episode, rule(episode)).run().savings <= bound + 1e-9


@pytest.mark.parametrize("rule", [full_replication, no_replication])
def test_the_schemes_that_start_full_do_not_beat_the_bound(rule):
    episode = load_scenario("paper", {"workload.requests": 200, "workload.warmup": 0}).episode()
    savings = Replay(episode, rule(episode, oracle=True)).run().savings
    assert 0.3 < savings <= clairvoyant_bound(episode) < 1


def test_first_requests_miss_unless_the_warm_up_or_the_start_brought_the_item():
    network = cluster([[1, 1]] * 2, 2).network
    stream = ArrayStream([0, 1, 1, 0], [0, 0, 0, 1], np.ones(2))
    assert clairvoyant_bound(Episode(network, stream, 4)) == pytest.approx((0 + 2 + 3 + 0) / 12)
    assert clairvoyant_bound(Episode(network, stream, 4, warmup=1)) == pytest.approx(5 / 9)
    start = tuple(np.array(items, dtype=int) for items in ([1], [], []))
    assert clairvoyant_bound(Episode(network, stream, 4, start=start)) == pytest.approx(8 / 12)


def profit_by_lp(intervals, savings, price):
    """For each request a local hit and any hit, and for each item and time its pooled copies."""
    count, items = len(intervals.time), intervals.item.max() + 1
    copies = 2 * count + np.arange(items * count).reshape(items, count)
    gains, upper = np.zeros(copies.max() + 1), np.r_[np.zeros(2 * count), [np.inf] * copies.size]
    enough_for_local, enough_for_any = np.zeros((copies.size, len(gains))), []
    enough_for_local[np.arange(copies.size), copies.ravel()] = -1
    for local, (time, leaf, item, size, sent, since, own_since, _) in enumerate(
        zip(*intervals, strict=True)
    ):
        gains[copies[item]] = -size * price[-1, :count]
        if own_since != NEVER:
            cost = price[leaf, own_since : time + 1].sum()
            gains[local], upper[local] = sent * savings.local_extra[leaf] - size * cost, 1
            enough_for_local[copies[item, own_since : time + 1] - 2 * count, local] = savings.pooled
        if since != NEVER:
            gains[count + local], upper[count + local] = sent * savings.remote[leaf], 1
            for held in copies[item, since : time + 1]:
                enough_for_any.append(np.zeros(len(gains)))
                enough_for_any[-1][[count + local, held, local]] = 1, -1, savings.pooled - 1
    rows = np.vstack([enough_for_local, *enough_for_any])
    return -linprog(-gains, rows, np.zeros(len(rows)), bounds=[(0, most) for most in upper]).fun


@pytest.mark.parametrize("pooled", [True, False])
def test_the_profit_at_given_prices_is_that_of_a_plain_lp(pooled):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        problem = cluster(np.ones((3, 3)), [3, 3, 2], sizes=[1, 2, 3])
        intervals = reuse_intervals(random_episode(rng, problem, 30))
        savings = HitGains(rng.uniform(0, 2, 3), rng.uniform(0, 3, 3), pooled)
        price = rng.random((4, 8)) * [[0.3], [0.3], [0.3], [rng.choice([0.3, 1.5])]]
        prices = prices_by_period(price, shift=2)
        profit = cluster_profit(intervals, savings, prices)
        assert profit == pytest.approx(
            profit_by_lp(intervals, savings, np.repeat(price, 4, axis=1))
        )

        # The occupancy updates the prices, so it must be the profit's subgradient.
        nudge = 1e-7 * rng.random(price.shape)
        loss = profit - cluster_profit(intervals, savings, prices_by_period(price + nudge, shift=2))
        assert loss == pytest.approx((nudge * occupancy_of(prices)).sum(), rel=1e-4)


@pytest.mark.parametrize("preset", ["aging-small", "inter-level", "mixed-sizes"])
def test_the_dual_bound_is_tighter_than_belady_on_a_cluster(preset):
    run = {"workload.requests": 30_000, "workload.warmup": 10_000}
    run |= {"cluster.leaf_capacity": "30 items", "cluster.parent_capacity": "30 items"}
    episode = load_scenario(preset, run).episode()
    intervals = reuse_intervals(episode)
    assert dual_bound(intervals, episode.network) < 0.99 * belady_bound(intervals, episode.network)
