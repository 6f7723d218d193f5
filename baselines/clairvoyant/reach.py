"""Which caches a leaf's request can access in a network, and by which routes."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.scenarios.network import Network

NONE = -1


class Reach(NamedTuple):
    """Pairs of a leaf and a cache, by leaf and then nearest first."""

    first: np.ndarray  # [leaf] -> its first pair; one more entry ends the last leaf's
    cache: np.ndarray
    saving: np.ndarray  # on a byte that the cache serves; below 0 if the origin is nearer
    onward: np.ndarray  # the pair of the next cache on an item's way to the leaf, or NONE
    from_origin: np.ndarray  # [leaf] -> the pair of the first cache that a miss passes, or NONE
    detour: np.ndarray  # what a byte loses if a miss is sent by way of the cache; inf if none is
    write_cost: float


def reach_of(network: Network) -> Reach:
    routes, live = network.routes, network.capacity > 0
    leaf, cache = np.nonzero(np.isfinite(network.link_cost) & live)
    order = np.lexsort((routes.hops[leaf, cache], leaf))
    leaf, cache = leaf[order], cache[order]
    pair = np.full(network.link_cost.shape, NONE)
    pair[leaf, cache] = np.arange(len(leaf))

    def first_cache(leaf: np.ndarray, node: np.ndarray) -> np.ndarray:
        while (passing := ~live[node] & (node != leaf)).any():
            node = np.where(passing, routes.toward[leaf, node], node)
        return pair[leaf, node]

    leaves = np.arange(network.leaves)
    saving = network.miss_cost[leaf] - network.link_cost[leaf, cache]
    detour = np.maximum(network.root_cost + routes.cost[cache, routes.top] - saving, 0)
    return Reach(
        first=np.searchsorted(leaf, np.arange(network.leaves + 1)),
        cache=cache.astype(np.uint32),
        saving=saving,
        onward=np.where(cache == leaf, NONE, first_cache(leaf, routes.toward[leaf, cache])),
        from_origin=first_cache(leaves, np.full_like(leaves, routes.top)),
        detour=np.full(len(leaf), np.inf) if routes.on_path else detour,
        write_cost=float(network.write_cost),
    )
