"""Cache networks in which any cache may fetch any item.

They keep a bit for each item and cache, and no table of storage slots by pair. Of servers
with the same cost and hops, they pick one at random. That changes no cost, and lets a symmetric
network give symmetric results.
"""

import numpy as np

from ..core.cache_network import FEW, NOBODY, require_size
from ..core.rng import scramble
from ..core.routed import Routed
from ..core.star import Star
from ..jit.bits import lowest_one
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..scenarios.episode import Episode

NO_CLAIM = 1 << 62


class PlacementStar(Star):
    fetches_ahead = True

    holder_bits: np.ndarray  # [item, word] -> a bit for each of 64 caches
    tier: np.ndarray  # [leaf, peer] -> the rank of the link's cost

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, batched=True)
        words = -(-self.caches // 64)
        require_size(episode, 8 * words * len(self.items))
        self.holder_bits = zeros((len(self.items), words))
        self.tier = _tiers(self.link_cost)

    @kernel
    def holds(self, cache: int, item: int) -> bool:
        return self.holder_bits[item, cache >> 6] >> (cache & 63) & 1 != 0

    @kernel
    def note_slot(self, cache: int, item: int, slot: int) -> None:
        self.holder_bits[item, cache >> 6] ^= 1 << (cache & 63)

    @kernel
    def best_peer(self, leaf: int, item: int) -> tuple[int, float]:
        if self.one_peer_cost and not self.is_wide():  # the first holder from a random leaf on
            holders = np.int64(self.items[item].few_holders)
            start = np.int64(scramble(np.uint64(self.now)) >> np.uint64(32)) * self.leaves >> 32
            peer = lowest_one((holders >> start << start) | holders << FEW) % FEW
            return peer, self.peer_cost if holders else np.inf
        peer = _preferred(self.holder_bits[item], self.tier[leaf], self.parent, self.now)
        return peer, np.inf if peer == NOBODY else self.link_cost[leaf, peer]

    @kernel
    def source_of(self, cache: int, item: int) -> tuple[int, float]:
        """Where a cache that lacks the item would get it, and at what cost."""
        if cache == self.parent:
            return NOBODY, self.root_cost
        _, server, cost = self.locate(cache, item)
        return server, cost

    @kernel
    def origin_cost(self, cache: int) -> float:
        return self.root_cost + (self.leaf_cost[cache] if cache < self.leaves else 0.0)


class PlacementRouted(Routed):
    fetches_ahead = True

    tier: np.ndarray  # [requester, cache] -> the rank of the route's cost, and then of its hops

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, batched=True)
        routes = episode.network.routes
        self.tier = _tiers(_tiers(routes.cost) * self.caches + routes.hops)

    @kernel
    def note_slot(self, cache: int, item: int, slot: int) -> None:
        pass

    @kernel
    def nearest_holder(self, requester: int, item: int, without: int) -> int:
        cache = _preferred(self.holder_bits[item], self.tier[requester], without, self.now)
        if cache == NOBODY or self.link_cost[requester, cache] > self.origin_cost(requester):
            return NOBODY
        return cache

    @kernel
    def source_of(self, cache: int, item: int) -> tuple[int, float]:
        _, server, cost = self.locate(cache, item)
        return server, cost

    @kernel
    def origin_cost(self, cache: int) -> float:
        return self.root_cost + self.leaf_cost[cache]


PlacementNetwork = PlacementStar | PlacementRouted


def placement_network_for(episode: Episode) -> PlacementNetwork:
    """With the episode's starting placement."""
    network = (PlacementRouted if episode.network.graph else PlacementStar)(episode)
    network.place(episode.start, episode.seed)
    return network


def _tiers(costs: np.ndarray) -> np.ndarray:
    """Whole numbers from 0 in the order of the costs."""
    return np.unique(costs, return_inverse=True)[1].reshape(costs.shape).astype(np.int64)


@kernel
def _preferred(holder_bits: np.ndarray, tier: np.ndarray, without: int, now: int) -> int:
    """The holder of the lowest tier, other than `without`; or NOBODY."""
    best = NO_CLAIM  # a tier, below it 20 random bits, and below those the cache
    for word in range(len(holder_bits)):
        bits = holder_bits[word]
        while bits:
            cache, bits = 64 * word + lowest_one(bits), bits & (bits - 1)
            drawn = np.int64(scramble(np.uint64(now << 16 | cache)) >> np.uint64(44))
            best = (
                best if cache == without else min(best, (tier[cache] << 20 | drawn) << 16 | cache)
            )
    return NOBODY if best == NO_CLAIM else best & 0xFFFF
