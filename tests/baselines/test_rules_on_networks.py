"""The rules on random trees and graphs, against the twin, one request at a time."""

import math
from functools import partial

import numpy as np
import pytest
from clusters import lists, random_cluster
from network_twin import random_network
from referee import (
    assert_counts_alike,
    assert_keeps_the_best,
    assert_lru,
    assert_swaps_if_better,
    choices,
)
from twin import PEER

from leafcache.baselines.age_greedy import AgedDemand, age_greedy, tick_length
from leafcache.baselines.local_greedy import hit_rate_greedy, local_greedy_gen
from leafcache.baselines.narrow_views import NarrowGreedy
from leafcache.baselines.preparing import check, play, prepare
from leafcache.baselines.rules.hash_routing import HashRouting
from leafcache.baselines.rules.lcd import Lcd
from leafcache.baselines.rules.prob_cache import ProbCache
from leafcache.envs import InputError, load_scenario
from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.greedy import LocalGreedyGen
from leafcache.envs.core.lru import Lru
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.routed import Routed
from leafcache.envs.scenarios import episode as episodes
from leafcache.envs.scenarios.unlimited import unlimited_savings

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
slow = pytest.mark.slow
SEEDS = range(16)
SHORT = {"kind": "aging", "items": 300, "requests": 6_000, "warmup": 2_000}


def played(seed, build, **changes):
    scenario, twin_of = random_network(seed, **changes)
    return choices(episode := scenario.episode(), build(episode), twin_of)


@pytest.mark.parametrize("seed", range(32))
def test_lru_leaves_a_copy_everywhere_on_the_way(seed):
    for choice in played(seed, Lru, write_cost=seed // 16 / 4):
        assert_lru(choice)


def outcome_of(rule, source, overrides=None):
    episode = load_scenario(source, overrides).episode()
    return Replay(episode, rule(episode)).run()


@pytest.mark.parametrize("seed", range(12))
def test_a_cluster_is_a_special_case_of_the_routes(seed):
    scenario = random_cluster(seed, "lru", write_cost=0.25)
    star = outcome_of(Lru, scenario)
    routed = outcome_of(lambda episode: Lru(episode, Routed(episode)), scenario)
    assert (star.savings, star.peer_hits) == (routed.savings, routed.peer_hits)
    assert lists(star.placement) == lists(routed.placement)
    assert (star.traffic.link_loads == routed.traffic.link_loads).all()


@pytest.mark.parametrize("leaves", [32, 33, 70])
def test_in_a_large_cluster_too_the_first_of_equal_peers_serves(leaves):
    source = {"cluster": {"leaves": leaves, "leaf_capacity": "3 items"}, "workload": SHORT}
    star = outcome_of(Lru, source)
    routed = outcome_of(lambda episode: Lru(episode, Routed(episode)), source)
    assert (star.traffic.cache_savings == routed.traffic.cache_savings).all()


@pytest.mark.parametrize(
    ("network", "cluster"),
    [
        (
            {"capacity": ["30 items", "10 items"]},
            {"peer_cost": "inf", "parent_capacity": "30 items"},
        ),
        ({"capacity": [0, "10 items"], "routing": "nearest"}, {"peer_cost": 2}),
    ],
)
def test_a_tree_of_one_level_is_the_cluster(network, cluster):
    cluster = cluster | {"leaves": 4, "leaf_capacity": "10 items", "parent_policy": "lru"}
    tree = outcome_of(Lru, {"network": {"tree": [4]} | network, "workload": SHORT})
    star = outcome_of(Lru, {"cluster": cluster, "workload": SHORT})
    assert (tree.savings, tree.misses) == (star.savings, star.misses)


@pytest.mark.parametrize("routing", ["on-path", "nearest"])
def test_more_caches_than_a_word_has_bits(routing):
    """Unlimited caches have code of their own, which shares only the routes."""
    network = {"tree": [3, 4, 8], "capacity": "100%", "routing": routing}
    scenario = load_scenario({"network": network, "workload": SHORT})
    assert outcome_of(Lru, scenario).savings == pytest.approx(unlimited_savings(scenario.episode()))


@slow
def test_rows_for_only_the_pairs_that_meet_change_nothing(monkeypatch):
    scenario = load_scenario(
        {"network": {"tree": [3, 4, 8], "capacity": "3 items"}, "workload": SHORT}
    )
    whole = outcome_of(Lru, scenario)
    monkeypatch.setattr(episodes, "FEW_PAIRS", 0)
    assert scenario.episode().pairs.count < 112 * 300 / 3
    assert lists(outcome_of(Lru, scenario).placement) == lists(whole.placement)


def caches_on_the_way(choice):
    twin = choice.twin
    return [c for c in twin.passed(twin.past[choice.item][-1]) if twin.network.capacity[c] >= 1]


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_lcd_leaves_a_copy_only_one_cache_down(seed):
    for choice in played(seed, Lcd):
        assert choice.admitted == (choice.cache == caches_on_the_way(choice)[0])
        if choice.admitted:
            assert_lru(choice, by_peers=True)


def prob_cache_chance(choice, time_window, steep):
    """From the nodes of the item's path, of which the first is its server."""
    twin = choice.twin
    request = twin.past[choice.item][-1]
    path = [request.server, *twin.passed(request)]
    sizes = [0 if node is None else twin.network.capacity[node] // 1 for node in path]
    here = path.index(choice.cache)
    x = np.count_nonzero(sizes[1 : here + 1])
    if steep:
        c = np.count_nonzero(sizes)
        return sum(sizes[here - 1 :]) / (time_window * sizes[here]) * (x / c) ** c
    return sum(sizes[here:]) / (time_window * sizes[here]) * x / np.count_nonzero(sizes[1:])


def chances_along(capacities, steep, server=None):
    """What each cache of a line admits with, from the top down. The last node requests."""
    network = {"tree": [1] * (len(capacities) - 1), "capacity": [f"{n} items" for n in capacities]}
    episode = load_scenario({"network": network, "workload": {"items": 50}}).episode()
    names = ["top", *(f"level{level}_0" for level in range(1, len(capacities) - 1)), "leaf_0"]
    nodes = [episode.network.names.index(name) for name in names]
    rule, first = ProbCache(episode, steep=steep), 0 if server is None else server + 1
    rule.network.server = NOBODY if server is None else nodes[server]
    rule.network.trace_way(rule.network.server, nodes[-1])
    return [rule.probability(node) for node in nodes[first:] if rule.capacity[node]]


@pytest.mark.parametrize(
    ("capacities", "steep", "server", "chances"),
    [
        ([5, 5, 5], 0, None, [0.3 / 3, 0.2 * 2 / 3, 0.1]),
        ([5, 5, 5], 0, 0, [0.2 / 2, 0.1]),
        ([5, 5, 5], 1, None, [0.3 / 27, 0.3 * 8 / 27, 0.2]),
        ([5, 5, 5], 1, 0, [0.3 / 27, 0.2 * 8 / 27]),
        ([5, 5, 5], 1, 1, [0.2 / 4]),
        ([8, 4, 2], 1, None, [14 / 80 / 27, 14 / 40 * 8 / 27, 6 / 20]),
        ([8, 0, 2], 1, None, [10 / 80 / 4, 2 / 20]),  # the node before the leaf is a router
        ([8, 0, 2], 1, 0, [2 / 20 / 4]),
        ([8, 2, 0], 1, None, [10 / 80 / 4, 10 / 20]),
        ([90, 30], 1, None, [120 / 900 / 4, 120 / 300]),  # more than the 50 items
    ],
)
def test_prob_cache_on_a_line_of_caches(capacities, steep, server, chances):
    assert chances_along(capacities, steep, server) == pytest.approx(chances)


@slow
@pytest.mark.parametrize("steep", [0, 1])
def test_prob_cache_admits_with_the_probability_of_the_paper_or_of_icarus(steep):
    chances, admitted = [], []
    for seed in range(0, 32, 2):
        scenario, twin_of = random_network(seed, requests=400)
        rule = ProbCache(episode := scenario.episode(seed), time_window=3, steep=steep)
        for choice in choices(episode, rule, twin_of):
            chance = prob_cache_chance(choice, 3, steep)
            assert rule.probability(choice.cache) == pytest.approx(chance)
            chances.append(min(1, chance))
            admitted.append(choice.admitted)
    chances, admitted = np.array(chances), np.array(admitted)
    for part in np.array_split(chances.argsort(kind="stable"), 4):
        spread = np.sqrt(chances[part] @ (1 - chances[part]))
        assert abs(admitted[part].sum() - chances[part].sum()) < 3.5 * spread


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_hash_routing_pays_for_the_way_by_the_items_home(seed):
    scenario, twin_of = random_network(seed, routing="nearest")
    rule = HashRouting(episode := scenario.episode())
    twin, paid, queues = twin_of(episode), 0.0, [[] for _ in episode.network.names]
    for leaf, item in twin.requests:
        twin.now += 1
        home, sent = int(rule.home[item]), twin.sent[twin.now - 1]
        cost, queue = twin.length(twin.way(home, leaf)), queues[home]
        twin.carry(home, leaf)
        if item in queue:
            queue.append(queue.pop(queue.index(item)))
        else:
            cost, twin.from_root = cost + twin.miss_cost(home), twin.from_root + sent
            twin.carry(None, home)
            if twin.sizes[item] <= twin.network.capacity[home]:
                queue.append(item)
                twin.written.append(twin.sizes[item])
            while twin.size_of(queue) > twin.network.capacity[home]:
                queue.pop(0)
        paid, twin.uncached_cost = (
            paid + sent * cost,
            twin.uncached_cost + sent * twin.miss_cost(leaf),
        )
        twin.earned[home] += sent * (twin.miss_cost(leaf) - cost)
    outcome = Replay(episode, rule).run()
    assert outcome.savings == pytest.approx(1 - paid / twin.uncached_cost)
    assert lists(outcome.placement) == [sorted(queue) for queue in queues]
    assert_counts_alike(outcome.traffic, twin)


def estimate(twin, leaf, item, time_constant=60, local_weight=0.3):
    own = [request.time for request in twin.past[item] if request.leaf == leaf]
    pooled = twin.count(None, item, time_constant) / len(twin.leaves)
    return local_weight * twin.faded(own, twin.now, time_constant) + (1 - local_weight) * pooled


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_local_greedy_gen_swaps_if_and_only_if_global_utility_rises(seed):
    def utility(choice, item):
        twin = choice.twin
        return sum(
            twin.gain(at, choice.cache, item) * estimate(twin, at, item) for at in twin.leaves
        )

    for choice in played(seed, partial(local_greedy_gen, time_constant=60, local_weight=0.3)):
        assert_swaps_if_better(choice, utility)


@slow
@pytest.mark.parametrize("routing", ["on-path", "nearest"])
def test_the_quick_sums_decide_as_the_sum_over_each_leaf_does(routing):
    """Rounding may turn a close decision, and with it later ones."""
    network = {"tree": [3, 4, 8], "capacity": "2 items", "routing": routing}
    source = {"network": network, "workload": SHORT | {"rate": list(range(1, 97))}}
    settings = {"time_constant": 3_000, "beta": 1, "local_weight": 0.5, "traffic": np.arange(1, 97)}
    quick = outcome_of(partial(age_greedy, **settings), source)
    plain = outcome_of(lambda e: LocalGreedyGen(e, AgedDemand(e, **settings)), source)
    assert quick.savings == pytest.approx(plain.savings, rel=0.01)


def end_of_tick(twin, episode):
    return math.ceil(twin.now / tick_length(episode)) * tick_length(episode)


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_age_greedy_discounts_that_utility_by_age(seed):
    episode = random_network(seed)[0].episode()

    def utility(choice, item):
        twin = choice.twin
        times, end = twin.seen_by(None, item), end_of_tick(twin, episode)
        demand = (1 + twin.faded(times, end, 60)) / (1 + end - times[0])
        return demand * sum(twin.gain(leaf, choice.cache, item) for leaf in twin.leaves)

    for choice in played(seed, partial(age_greedy, time_constant=60, beta=1)):
        assert_swaps_if_better(choice, utility)


@slow
@pytest.mark.parametrize("view", ["local", "own"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_narrow_rules_count_the_requests_that_reach_the_cache(seed, view):
    served_weight = 0.5 * (view == "own")

    def utility(choice, item):
        twin, cache = choice.twin, choice.cache
        holders = twin.believed_holders(cache, item) if view == "own" else twin.holders(item)
        others = sum(twin.gain_beside(at, cache, holders) for at in twin.leaves if at != cache)
        worth = twin.gain_beside(cache, cache, holders) + 0.25 * others
        served = sum(
            twin.gain_beside(request.leaf, cache, set()) * twin.faded([request.time], twin.now, 60)
            for request in twin.servings(cache, item)
            if request.place == PEER
        )
        return twin.count(cache, item, 60) * worth + served_weight * served

    settings = {"time_constant": 60, "reach": 0.25, "served_weight": served_weight}
    for choice in played(seed, partial(NarrowGreedy, view=view, **settings)):
        assert_swaps_if_better(choice, utility)


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_an_item_from_the_origin_counts_as_older_by_the_doubt(seed):
    episode, level = random_network(seed)[0].episode(), seed % 3

    def utility(choice, item):
        twin, cache = choice.twin, choice.cache
        holders, times = twin.believed_holders(cache, item), twin.seen_by(cache, item)
        is_inner = any(cache in twin.upward(leaf)[1:] for leaf in twin.leaves)
        is_keeper = len(twin.upward(cache)) - 1 == level > 0
        doubt = 1 / 64 if is_keeper else 5 / 16 if is_inner else 5
        age = (1 + end_of_tick(twin, episode) - times[0]) * (1 if holders else doubt)
        return twin.count(cache, item, math.inf) * twin.gain_beside(cache, cache, holders) / age

    settings = {"reach": 0, "beta": 1, "doubt": 5, "inner_doubt": 1 / 16, "keeping_level": level}
    for choice in played(seed, partial(NarrowGreedy, view="own", **settings)):
        assert_swaps_if_better(choice, utility)


@slow
def test_on_a_tree_the_tuned_rule_beats_any_doubt_that_all_caches_share():
    scenario = load_scenario("tree-aging", ["workload.requests=60000", "workload.warmup=30000"])
    rule, episode = prepare("age-greedy@own", scenario), scenario.episode()
    alike = rule.tuned | {"inner_doubt": 1, "keeping_level": 0}
    best = max(play(rule.build, episode, **alike | {"doubt": 4.0**n}).savings for n in range(-2, 6))
    assert rule(episode).savings > 1.01 * best


@slow
@pytest.mark.parametrize("seed", [seed for seed in range(24) if seed % 4 < 2])
def test_hit_rate_greedy_keeps_what_is_most_asked_from_below(seed):
    def utility(choice, item):
        twin, cache = choice.twin, choice.cache
        holders = twin.holders(item) | {cache}
        served = [leaf for leaf in twin.leaves if twin.cheapest(leaf, holders)[2] == cache]
        return sum(estimate(twin, leaf, item) for leaf in served if cache in twin.upward(leaf))

    for choice in played(seed, partial(hit_rate_greedy, time_constant=60, local_weight=0.3)):
        assert_keeps_the_best(choice, utility)


@slow
@pytest.mark.parametrize("name", ["local-greedy-gen", "age-greedy", "own-greedy"])
def test_tuning_makes_a_greedy_rule_write_less_where_writes_cost(name):
    network = {"tree": [2, 2], "capacity": "10 items"}
    free, dear = (
        load_scenario({"network": network | {"write_cost": cost}, "workload": SHORT})
        for cost in (0, 6)
    )
    careless, careful = prepare(name, free), prepare(name, dear)
    careless.tuned["caution"] = 0
    careless, careful = careless(dear.episode()), careful(dear.episode())
    assert careful.traffic.admissions < careless.traffic.admissions / 2
    assert careful.savings > max(0, careless.savings)


RING = {"network": {"graph": [[0, 1], [1, 2], [2, 0]]}}


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("full-replication", "tree-aging", "makes no sense on a"),
        ("single-copy-lru", RING, "makes no sense on a"),
        ("hit-rate-greedy", RING, "has cycles"),
        ("hash-routing", RING, "nearest"),
        ("hash-routing", "paper", "hash-lru"),
    ],
)
def test_a_rule_that_makes_no_sense_says_so(name, source, cause):
    with pytest.raises(InputError, match=f"{name} .*{cause}"):
        check(name, load_scenario(source))
