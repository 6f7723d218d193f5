"""What caches of unlimited capacity would save, and whether an episode's caches ever fill."""

import numpy as np

from ..helpers.limits import require_memory
from ..jit.compiling import compiled
from .episode import Episode


def unlimited_savings(episode: Episode) -> float:
    """The savings after warm-up if every cache keeps all that passes it, and writes are free.

    Nothing is ever decided or evicted, so one bit for each item and cache is the whole state.
    """
    network, routes = episode.network, episode.network.routes
    keeps = network.capacity > 0
    keeps[network.agents] = True
    shape = len(episode.sizes), network.caches // 8 + 1
    require_memory(shape[0] * shape[1], "inspecting the trace", "set workload.sample")
    held = np.zeros(shape, np.uint8)
    tables = routes.cost, routes.rank, routes.toward, routes.top, keeps, network.miss_cost
    paid = uncached = 0.0
    for index, (leaf, item) in enumerate(episode.blocks()):
        costs = _serve(leaf, item, held, *tables)
        start = index * episode.stream.block_size
        scored = slice(max(0, episode.warmup - start), None)
        size = episode.billed(item, start)[scored]
        paid += (size * costs[scored]).sum()
        uncached += (size * network.miss_cost[leaf[scored]]).sum()
    return float(1 - paid / uncached) if uncached else 0.0


def a_cache_overflows(episode: Episode) -> bool:
    """Whether the leaves at or below some agent's cache request more than it can hold.

    Most runs show that early on.
    """
    network, stop = episode.network, 0
    caches, above = network.caches, network.routes.above
    while stop < episode.requests:
        stop = min(episode.requests, max(4 * stop, episode.stream.block_size))
        leaf, item = episode.between(0, stop)
        item, leaf = np.divmod(np.unique(item.astype(np.int64) * caches + leaf), caches)
        requested = np.bincount(leaf, episode.sizes[item], caches)
        for cache in np.flatnonzero(above.sum(axis=0) > 1):  # those that have others below them
            requested[cache] = episode.sizes[np.unique(item[above[leaf, cache]])].sum()
        if (requested > network.capacity)[network.agents].any():
            return True
    return False


@compiled
def _serve(
    leaves: np.ndarray,
    items: np.ndarray,
    held: np.ndarray,
    cost: np.ndarray,
    rank: np.ndarray,
    toward: np.ndarray,
    top: int,
    keeps: np.ndarray,
    miss_cost: np.ndarray,
) -> np.ndarray:
    """The cost per byte of each request."""
    costs = np.zeros(len(items))
    for row in range(len(items)):
        leaf, holders = leaves[row], held[items[row]]
        if holders[leaf >> 3] >> (leaf & 7) & 1:
            continue
        costs[row], node, best = miss_cost[leaf], top, len(keeps)
        for cache in range(len(keeps)):
            serves = holders[cache >> 3] >> (cache & 7) & 1 and cost[leaf, cache] <= costs[row]
            if serves and rank[leaf, cache] < best:
                costs[row], node, best = cost[leaf, cache], cache, rank[leaf, cache]
        holders[node >> 3] |= keeps[node] << (node & 7)
        while node != leaf:
            node = toward[leaf, node]
            holders[node >> 3] |= keeps[node] << (node & 7)
    return costs
