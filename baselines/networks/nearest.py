"""Under nearest routing, a copy's gains are computed for eight leaves at a time."""

from typing import Any

import numpy as np

from leafcache.envs.core.cache_network import NOBODY, require_size
from leafcache.envs.core.demand import EstimatedDemand
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.prefetch import prefetch
from leafcache.envs.jit.simd import dot, eight_floats, multiply_add, store, where
from leafcache.envs.scenarios.episode import Episode

from .greedy import NetworkGreedy

LANES = 8
LEAST_SHARE = 1e-12  # keeps shares above the subnormal numbers, which are slow on some processors


class NearestGreedy(NetworkGreedy):
    """One pass over an item's copies finds each leaf's lowest and second lowest cost."""

    costs: np.ndarray  # [cache, leaf], and last the origin's
    traffic: np.ndarray  # [leaf] -> its share of all requests
    shares: np.ndarray  # [item, leaf] -> its share of the item's; empty where that has no weight
    best: np.ndarray  # [leaf] -> the cost from its cheapest source of the item `scanned`
    second: np.ndarray  # and from the next
    scanned: int
    ones: np.ndarray

    def __init__(self, episode: Episode, demand: EstimatedDemand, local_weight: float) -> None:
        super().__init__(episode, demand, local_weight)
        network, items = episode.network, len(episode.sizes) * (local_weight > 0)
        leaves, width = network.leaves, network.leaves + -network.leaves % LANES
        require_size(episode, 4 * items * width + 4 * self.network.pairs.count)
        self.costs = zeros((network.caches + 1, width), np.float32)
        self.costs[:, :leaves] = np.vstack([network.link_cost.T, network.miss_cost])
        self.traffic, self.best, self.second = (zeros(width, np.float32) for _ in range(3))
        self.traffic[:leaves], self.shares = self.traffic_shares, zeros((items, width), np.float32)
        self.scanned, self.ones = NOBODY, np.ones(LANES, np.float32)

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.demand.prefetch(leaf, item)
        for at in range(0, len(self.best) if self.local_weight else 0, 2 * LANES):
            prefetch(self.shares, item * len(self.best) + at)

    @kernel
    def locate(self, leaf: int, item: int) -> None:
        shares = self.shares[item]
        latest = self.network.share / self.demand.global_counters[item].count[0]
        for at in range(0, len(shares), LANES):
            earlier = eight_floats(shares, at) * max(0.0, 1 - latest)
            store(shares, at, where(earlier > LEAST_SHARE, earlier, 0))
        shares[leaf] += latest

    @kernel
    def scan(self, item: int) -> None:
        origin, self.scanned = self.costs[self.network.caches], item
        copies = self.network.list_others(NOBODY, item)
        for at in range(0, len(origin), LANES):
            best, second = self.cheapest_two(eight_floats(origin, at), copies, at)
            store(self.best, at, best)
            store(self.second, at, second)

    @kernel
    def cheapest_two(self, from_origin: Any, copies: int, at: int) -> tuple[Any, Any]:
        best = second = from_origin
        for index in range(copies):
            cost = eight_floats(self.costs[self.network.others[index]], at)
            higher, best = where(cost < best, best, cost), where(cost < best, cost, best)
            second = where(higher < second, higher, second)
        return best, second

    @kernel
    def mean_gains(self, cache: int, item: int) -> tuple[float, float]:
        if item != self.scanned:
            self.scan(item)
        by_traffic = by_item = eight_floats(self.ones, 0) * 0
        shares = self.shares[item] if self.local_weight else self.traffic
        otherwise = self.second if self.network.holds(cache, item) else self.best
        for at in range(0, len(shares), LANES):
            gains = eight_floats(otherwise, at) - eight_floats(self.costs[cache], at)
            gains = where(gains > 0, gains, 0)
            by_traffic = multiply_add(gains, eight_floats(self.traffic, at), by_traffic)
            by_item = multiply_add(gains, eight_floats(shares, at), by_item)
        return dot(by_traffic, self.ones), dot(by_item, self.ones)

    @kernel
    def take(self, cache: int, item: int) -> None:
        self.scanned = NOBODY  # it may be this item or its victim, whose copies change
        self.admitted(cache, self.network.admit(cache, item))
