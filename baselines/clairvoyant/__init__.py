"""`clairvoyant-bound`: what no policy can beat on one sequence. docs/optimum.md has the proof."""

from leafcache.envs.scenarios.episode import Episode

from .belady import belady_bound
from .rent import rent_bound
from .reuse_intervals import reuse_intervals
from .tolls import toll_bound

__all__ = ["clairvoyant_bound"]


def clairvoyant_bound(episode: Episode) -> float:
    """The most that a policy can save on the scored requests, as a share of their cost."""
    if episode.network.graph:
        return toll_bound(episode)
    intervals, network = reuse_intervals(episode), episode.network
    no_cache_cost = intervals.sent @ network.miss_cost[intervals.leaf]
    if no_cache_cost == 0:
        return 0.0
    return float(
        min(belady_bound(intervals, network), rent_bound(intervals, network)) / no_cache_cost
    )
