"""A bound from Belady's rule, applied to the pooled caches and to each leaf."""

import heapq

import numpy as np

from leafcache.envs.jit.compiling import compiled
from leafcache.envs.scenarios.network import Network

from .reuse_intervals import NEVER, ReuseIntervals, best_remote_savings


def belady_bound(intervals: ReuseIntervals, network: Network) -> float:
    """Hits anywhere x the best remote saving, plus local hits x what a local hit adds."""

    def most_bytes(chosen: np.ndarray, since: np.ndarray, capacity: float) -> float:
        chosen = chosen[since[chosen] != NEVER]
        chosen = chosen[np.argsort(intervals.time[chosen])]
        since = since[chosen]
        as_if_whole = _belady(
            since, np.argsort(since), intervals.time[chosen], intervals.size[chosen], capacity
        )
        per_byte = network.per_byte(np.ones(1), intervals.size[chosen].min(initial=np.inf))
        return min(as_if_whole * per_byte.item(), intervals.sent[chosen].sum())

    remote = best_remote_savings(network)
    everything = np.arange(len(intervals.time))
    bound = remote.max() * most_bytes(everything, intervals.cluster_since, network.capacity.sum())
    for leaf, extra in enumerate(network.miss_cost - remote):
        own = np.flatnonzero(intervals.leaf == leaf)
        bound += extra * most_bytes(own, intervals.leaf_since, network.capacity[leaf])
    return bound


@compiled
def _belady(
    since: np.ndarray, by_start: np.ndarray, until: np.ndarray, size: np.ndarray, capacity: float
) -> float:
    """The most bytes that a cache can hit if it may keep part of an item. `until` ascends."""
    kept, used, served = np.zeros(len(size)), 0.0, 0
    latest_first = [0][:0]  # an empty heap whose type numba can infer
    for interval in by_start:
        while until[served] < since[interval]:
            used -= kept[served]
            served += 1
        kept[interval] = size[interval]
        used += size[interval]
        heapq.heappush(latest_first, -interval)
        while used > capacity and latest_first and -latest_first[0] >= served:
            victim = -latest_first[0]
            if kept[victim] > used - capacity:
                kept[victim] -= used - capacity
                used = capacity
            else:
                used -= kept[victim]
                kept[victim] = 0
                heapq.heappop(latest_first)
    return kept.sum()
