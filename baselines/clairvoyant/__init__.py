"""`clairvoyant-bound`: an upper bound on any policy's savings. docs/optimum.md has the proof."""

from leafcache.envs.scenarios.episode import Episode

from .belady import belady_bound
from .by_slot import bound_by_slot
from .cluster_dual import dual_bound
from .network_dual import network_dual_bound
from .reuse_intervals import reuse_intervals

__all__ = ["bound_by_slot", "clairvoyant_bound"]


def clairvoyant_bound(episode: Episode) -> float:
    """The most that a policy can save on the scored requests, as a share of their cost."""
    if episode.network.graph:
        return network_dual_bound(episode)
    intervals, network = reuse_intervals(episode), episode.network
    no_cache_cost = intervals.sent @ network.miss_cost[intervals.leaf]
    if no_cache_cost == 0:
        return 0.0
    return float(
        min(belady_bound(intervals, network), dual_bound(intervals, network)) / no_cache_cost
    )
