"""The greedy rules against utilities that are computed afresh for every choice."""

import math
from functools import partial

import numpy as np
import pytest
from clusters import lists, random_cluster, small
from referee import assert_keeps_the_best, assert_swaps_if_better, choices
from twin import PARENT, ROOT

from leafcache.baselines.local_greedy import hit_rate_greedy, local_greedy, local_greedy_gen
from leafcache.baselines.preparing import prepare
from leafcache.baselines.replication import full_replication, no_replication
from leafcache.envs import load_scenario
from leafcache.envs.core.lru import Lru
from leafcache.envs.workloads.matrix import Matrix

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
SEEDS = range(12)


def settings_of(seed):
    return {
        "time_constant": [40, 300, math.inf][seed // 4 % 3],
        "local_weight": [0, 0.3, 1][seed % 7 % 3],
    }


def estimated(time_constant, local_weight, traffic=None):
    def demand(twin, leaf, item):
        share = 1 / len(twin.leaves) if traffic is None else traffic[leaf] / traffic.sum()
        own, cluster = (twin.count(cache, item, time_constant) for cache in (leaf, None))
        return local_weight * own + (1 - local_weight) * share * cluster

    return demand


def true(episode):
    def demand(twin, leaf, item):
        window = episode.demand.window(twin.now - 1)
        exists = window.start <= item < window.stop
        return episode.demand.rates[leaf, item - window.start] if exists else 0.0

    return demand


def paper_utility(demand, choice, item):
    twin = choice.twin
    miss_cost = np.mean([twin.miss_cost(leaf) for leaf in twin.leaves])
    links = [
        min(twin.network.peer_cost[leaf][peer], twin.miss_cost(leaf))
        for leaf in twin.leaves
        for peer in twin.leaves
        if peer != leaf
    ]
    weight = peer_cost = np.mean(links or [miss_cost])
    if twin.is_sole(choice.cache, item):
        weight = miss_cost + (len(twin.leaves) - 1) * (miss_cost - peer_cost)
    return weight * demand(twin, choice.cache, item)


def global_utility(demand, choice, item):
    twin = choice.twin
    gains = {leaf: twin.gain(leaf, choice.cache, item) for leaf in twin.leaves}
    return sum(gain * demand(twin, leaf, item) for leaf, gain in gains.items() if gain)


def hit_rate(demand, choice, item):
    twin = choice.twin
    if not choice.by_parent:
        return demand(twin, choice.cache, item)
    holders = twin.holders(item) | {twin.parent}
    reaching = [leaf for leaf in twin.leaves if twin.cheapest(leaf, holders)[1] in (PARENT, ROOT)]
    return sum(demand(twin, leaf, item) for leaf in reaching)


def assert_swaps_if_utility_rises(choice, demand):
    assert_swaps_if_better(choice, partial(global_utility, demand))


def parents_belief(episode):
    return estimated(episode.network.parent_time_constant, local_weight=1)


@pytest.mark.parametrize("parent", [None, "local-greedy-gen"])
@pytest.mark.parametrize("seed", SEEDS)
def test_local_greedy_keeps_the_copies_of_highest_utility(seed, parent):
    episode, settings = random_cluster(seed, parent).episode(), settings_of(seed)
    for choice in choices(episode, local_greedy(episode, **settings)):
        if choice.by_parent:
            assert_swaps_if_utility_rises(choice, parents_belief(episode))
        else:
            assert_keeps_the_best(choice, partial(paper_utility, estimated(**settings)))


@pytest.mark.parametrize("seed", SEEDS)
def test_local_greedy_gen_swaps_if_and_only_if_global_utility_rises(seed):
    episode = random_cluster(seed).episode()
    settings = settings_of(seed) | {"traffic": episode.demand.rates.sum(axis=1)}
    for choice in choices(episode, local_greedy_gen(episode, **settings)):
        assert_swaps_if_utility_rises(choice, estimated(**settings))


@pytest.mark.parametrize("leaves", [32, 33])
def test_local_greedy_gen_weighs_unlike_peers_on_both_sides_of_a_word_of_holders(leaves):
    links = np.random.default_rng(0).choice([0.5, 1, 2, np.inf], (leaves, leaves))
    cluster = {"leaves": leaves, "leaf_capacity": 2, "peer_cost": links, "start": "random"}
    workload = Matrix(demand=np.ones((leaves, 20)), sizes=np.ones(20), requests=60, warmup=0)
    episode = load_scenario({"cluster": cluster, "workload": workload}).episode()
    for choice in choices(episode, local_greedy_gen(episode, 300, 0.3)):
        assert_swaps_if_utility_rises(choice, estimated(300, 0.3))


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8, 10])
def test_where_writes_cost_an_item_must_beat_its_victim_by_the_toll(seed):
    episode, settings = random_cluster(seed, write_cost=0.5).episode(), settings_of(seed)
    rule, declined = local_greedy_gen(episode, **settings), 0
    rule.caution = 3
    for choice in choices(episode, rule):
        utility = partial(global_utility, estimated(**settings), choice)
        bar = min(map(utility, choice.held)) if choice.shortfall > 0 else 0
        if abs(margin := utility(choice.item) - 3 * 0.5 - bar) > 1e-3:
            assert choice.admitted == (margin > 0)
        declined += margin < 0 < margin + 3 * 0.5
    assert declined


@pytest.mark.parametrize("seed", SEEDS)
def test_an_oracle_tells_its_parent_the_true_demand_too(seed):
    episode = random_cluster(seed, "local-greedy-gen").episode()
    for choice in choices(episode, local_greedy_gen(episode, oracle=True)):
        assert_swaps_if_utility_rises(choice, true(episode))


@pytest.mark.parametrize("seed", SEEDS)
def test_hit_rate_greedy_keeps_what_is_most_asked_of_each_cache(seed):
    episode, settings = random_cluster(seed, "lru").episode(), settings_of(seed)
    for choice in choices(episode, hit_rate_greedy(episode, **settings)):
        assert_keeps_the_best(choice, partial(hit_rate, estimated(**settings)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hit_rate_greedy_parent_serves_under_any_leaves(seed):
    episode = random_cluster(seed, "hit-rate-greedy", parent_time_constant=80).episode()
    for choice in choices(episode, Lru(episode)):
        if choice.by_parent:
            assert_keeps_the_best(choice, partial(hit_rate, estimated(80, local_weight=1)))


def aging(size_tail):
    fast = {"workload__items": 40, "workload__period": 5, "workload__warmup": 0}
    sizes = {"workload__item_size": 1000, "workload__size_tail": size_tail}
    return small(cluster__leaf_capacity="6 items", **fast, **sizes).episode()


@pytest.mark.parametrize("size_tail", [None, 1.5])
def test_the_oracle_follows_demand_as_it_ages(size_tail):
    episode = aging(size_tail)
    for choice in choices(episode, local_greedy(episode, oracle=True)):
        assert_keeps_the_best(choice, partial(paper_utility, true(episode)))


@pytest.mark.parametrize("scheme", [full_replication, no_replication])
def test_under_aging_the_replication_schemes_pursue_the_most_popular_items(scheme):
    episode = aging(size_tail=1.5)
    for choice in choices(episode, scheme(episode, oracle=True)):
        if scheme is no_replication and choice.twin.holders(choice.item):
            assert not choice.admitted
        else:
            assert_keeps_the_best(choice, partial(hit_rate, true(episode)))


@pytest.mark.parametrize("name", ["full-replication", "no-replication"])
def test_under_static_demand_the_replication_schemes_never_move(name):
    scenario = small("hierarchy", cluster__parent_capacity="20 items", cluster__start=name)
    outcome = prepare(name, scenario)(scenario.episode())
    assert lists(outcome.placement) == lists(scenario.episode().start)


def test_the_oracle_comes_within_one_percent_of_the_papers_optimum():
    scenario = load_scenario("paper")
    outcome = prepare("local-greedy-oracle", scenario)(scenario.episode())
    assert outcome.savings == pytest.approx(0.608730, rel=0.01)
