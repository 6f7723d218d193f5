import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from clusters import Listed, random_cluster

from leafcache.baselines.clairvoyant import clairvoyant_bound
from leafcache.baselines.clairvoyant.capacity_prices import occupancy_of, prices_by_period
from leafcache.baselines.clairvoyant.item_requests import item_requests
from leafcache.baselines.clairvoyant.network_subproblem import AccessPrices, network_profit
from leafcache.baselines.clairvoyant.reach import reach_of
from leafcache.baselines.local_greedy import local_greedy_gen
from leafcache.baselines.rules.hash_routing import HashRouting
from leafcache.baselines.rules.lcd import Lcd
from leafcache.baselines.rules.prob_cache import ProbCache
from leafcache.envs.core.lru import Lru
from leafcache.envs.core.replay import Replay
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import load_scenario
from leafcache.envs.workloads import ArrayStream

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.errors.InputWarning")

ROUTINGS = ["on-path", "nearest"]


def random_network(rng, routing, nodes, capacities):
    ends = {(int(rng.integers(node)), node) for node in range(1, nodes)} | {(0, nodes - 1)}
    links = [[f"n{a}", f"n{b}", {"w": float(rng.choice([0, 1, 1, 2]))}] for a, b in sorted(ends)]
    capacity = rng.choice(capacities, nodes)
    capacity[rng.integers(nodes)] = capacities[-1]
    return {
        "graph": {"nodes": [{"name": f"n{node}"} for node in range(nodes)], "links": links},
        "link_cost": "w",
        "origin": f"n{rng.integers(nodes)}",
        "leaves": [f"n{leaf}" for leaf in rng.permutation(nodes)[: rng.integers(1, nodes + 1)]],
        "capacity": {f"n{node}": float(bytes_) for node, bytes_ in enumerate(capacity)},
        "root_cost": rng.choice([0.5, 2]),
        "write_cost": rng.choice([0, 0, 0.4]),
        "routing": routing,
    }


def random_episode(seed, routing, nodes, items, requests):
    """Some have mixed sizes, partial replies, a warm-up, or an item held at the start."""
    rng = np.random.default_rng(seed)
    settings = random_network(rng, routing, nodes, [0, 1, 1, 2])
    network = load_scenario({"network": settings}).episode().network
    sizes = np.r_[1, rng.choice([1, 1, 2] if seed % 2 else [1], items - 1)].astype(float)
    item = rng.integers(items, size=requests)
    sent = sizes[item] * rng.choice([0.25, 1], requests) if seed % 3 == 0 else None
    stream = ArrayStream(rng.integers(network.leaves, size=requests), item, sizes, sent=sent)
    start = tuple(np.arange(int(size > 1)) for size in network.capacity) if seed % 5 == 0 else ()
    return Episode(network, stream, requests, rng.choice([0, requests // 3]), start=start)


def best_of_all_policies(episode):
    """Try every route, admission and eviction that the model allows."""
    network, sizes, routes = episode.network, episode.sizes, episode.network.routes
    leaves, items = episode.all_requests()
    sent, miss = episode.billed(items), network.root_cost + routes.cost[:, routes.top]

    def way(node, leaf):
        return [node] if node == leaf else [node, *way(routes.toward[leaf, node], leaf)]

    def sources(leaf, holders):
        """The cost of each, and the caches that may admit the item."""
        near = [cache for cache in holders if routes.cost[leaf, cache] <= miss[leaf]]
        if near:
            server = min(near, key=lambda cache: routes.rank[leaf, cache])
            yield routes.cost[leaf, server], way(server, leaf)[1:]
        else:
            yield miss[leaf], way(routes.top, leaf)
        for home in range(0 if routes.on_path else network.caches):
            yield routes.cost[leaf, home] + miss[home] * (home not in holders), [home]

    def choices(cache, held, item):
        """Evicting later is never worse, so a cache evicts only as it admits."""
        yield held
        for count in range(0 if item in held else len(held) + 1):
            for kept in itertools.combinations(held, count):
                if sizes[[*kept, item]].sum() <= network.capacity[cache]:
                    yield tuple(sorted([*kept, item]))

    @functools.cache
    def best(time, caches):
        if time == episode.requests:
            return 0.0
        leaf, item, totals = leaves[time], items[time], []
        for cost, passed in sources(leaf, [at for at, held in enumerate(caches) if item in held]):
            options = [
                list(choices(at, held, item)) if at in passed else [held]
                for at, held in enumerate(caches)
            ]
            for after in itertools.product(*options):
                writes = sum(old != new for old, new in zip(caches, after, strict=True))
                saved = sent[time] * (miss[leaf] - cost) - writes * sizes[item] * network.write_cost
                totals.append(saved * (time >= episode.warmup) + best(time + 1, after))
        return max(totals)

    start = episode.start or [[]] * network.caches
    return best(0, tuple(map(tuple, start))) / (sent * miss[leaves])[episode.warmup :].sum()


def profit_at(episode, price, mu, shift):
    network, prices, access = episode.network, prices_by_period(price, shift), AccessPrices.at(mu)
    requests = item_requests(episode, len(mu))
    profit = network_profit(requests, reach_of(network), network.capacity, prices, access)
    return profit, occupancy_of(prices), access.collecting - access.paying


@pytest.mark.slow
@pytest.mark.parametrize("routing", ROUTINGS)
def test_the_best_of_all_policies_does_not_beat_the_bound(routing):
    slack = []
    for seed in range(40):
        episode = random_episode(seed, routing, nodes=3, items=3, requests=9)
        slack.append(clairvoyant_bound(episode) - best_of_all_policies(episode))
    assert min(slack) > -1e-12
    assert np.median(slack) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("routing", ROUTINGS)
def test_occupancy_and_net_access_are_the_subgradients_of_the_profit(routing):
    for seed in range(10):
        rng, episode = np.random.default_rng(seed), random_episode(seed, routing, 5, 4, 60)
        pairs = len(reach_of(episode.network).cache)
        price, mu = 0.1 * rng.random((5, 8)), 2 * rng.random((3, pairs))
        profit, occupancy, income = profit_at(episode, price, mu, shift=3)
        more_price, more_mu = 1e-8 * rng.random(price.shape), 1e-7 * rng.random(mu.shape)
        change = profit_at(episode, price + more_price, mu + more_mu, shift=3)[0] - profit
        expected = (more_mu * income).sum() - (more_price * occupancy).sum()
        assert change == pytest.approx(expected, rel=1e-4, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("routing", ROUTINGS)
def test_no_rule_beats_the_bound(routing):
    rules = [Lru, Lcd, functools.partial(ProbCache, time_window=1), local_greedy_gen]
    rules += [functools.partial(local_greedy_gen, oracle=True)]
    for seed in range(12):
        rng = np.random.default_rng(seed)
        workload = {"kind": "aging", "period": 20, "items": 25, "shift": 0, "item_size": 1}
        workload |= {
            "requests": 600,
            "warmup": 200 * (seed % 3),
            "size_tail": 2 if seed % 2 else None,
        }
        network = random_network(rng, routing, rng.integers(2, 9), [0, 1, 3, 8, 40])
        episode = load_scenario({"network": network, "workload": workload}).episode(seed)
        bound = clairvoyant_bound(episode)
        for rule in rules + [HashRouting] * (routing == "nearest"):
            assert Replay(episode, rule(episode)).run().savings <= bound + 1e-9


@pytest.mark.slow
def test_the_rules_that_steer_a_clusters_parent_do_not_beat_its_bound():
    for seed in range(12):
        episode = random_cluster(seed, parent="lru").episode()
        for rule in (Lcd(episode), ProbCache(episode, time_window=1)):
            assert Replay(episode, rule).run().savings <= clairvoyant_bound(episode) + 1e-9


def bound_of(leaf, item, **network):
    workload = Listed(leaf=leaf, item=item, sizes=np.ones(max(item) + 1))
    return clairvoyant_bound(load_scenario({"network": network, "workload": workload}).episode())


@pytest.mark.slow
def test_the_bound_knows_where_the_capacity_is_and_what_a_write_costs():
    # Three links lie between the leaf and the top, so a miss costs 5.
    requests = {"leaf": [0] * 40, "item": [0, 1] * 20, "tree": [1, 1, 1]}
    assert bound_of(**requests, capacity=[2, 0, 0, 0]) == pytest.approx(38 * 2 / 200)
    assert bound_of(**requests, capacity=[0, 0, 0, 2]) == pytest.approx(38 * 5 / 200)
    assert bound_of(**requests, capacity=[1, 0, 0, 1]) == pytest.approx(19 * 7 / 200, abs=0.02)
    costly = bound_of(**requests, capacity=[0, 0, 0, 2], write_cost=0.5)
    assert (38 * 5 - 2 * 0.5) / 200 <= costly < 38 * 5 / 200


@pytest.mark.slow
def test_nearest_routing_is_not_taken_for_free_prefetching():
    # Each item is requested at one leaf and then at its sibling. A hit there, not at the top,
    # would need a detour of the first request, which costs more than it brings.
    requests = {"leaf": [0, 1] * 200, "item": np.repeat(np.arange(200), 2), "tree": [2]}
    assert bound_of(**requests, capacity=1, routing="nearest") == pytest.approx(2 / 6, abs=0.01)


@pytest.mark.slow
def test_a_star_is_bounded_about_as_tightly_as_the_cluster_that_it_equals():
    workload = {"kind": "aging", "items": 500, "requests": 20_000, "warmup": 5_000}
    network = {"tree": [4], "capacity": "20 items"}
    star = load_scenario({"network": network, "workload": workload}).episode()
    unlinked = np.where(np.eye(4), 0, np.inf)
    cluster = replace(star, network=replace(star.network, graph=None, peer_cost=unlinked))
    assert clairvoyant_bound(star) == pytest.approx(clairvoyant_bound(cluster), abs=0.005)
