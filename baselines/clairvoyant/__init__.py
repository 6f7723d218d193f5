"""`clairvoyant-bound`: what no policy can beat on one sequence. docs/optimum.md has the proof."""

from leafcache.envs.episode import Episode

from .belady import belady_bound
from .rent import rent_bound
from .waits import scored_waits

__all__ = ["clairvoyant_bound"]


def clairvoyant_bound(episode: Episode) -> float:
    """The most that a policy can save on the scored requests, as a share of their cost."""
    waits, network = scored_waits(episode), episode.network
    no_cache_cost = waits.size @ network.miss_cost[waits.leaf]
    if no_cache_cost == 0:
        return 0.0
    return float(min(belady_bound(waits, network), rent_bound(waits, network)) / no_cache_cost)
