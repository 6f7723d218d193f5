"""Whether a capacity leaves policies any room to differ."""

from collections.abc import Callable
from statistics import fmean

from leafcache.envs import Scenario
from leafcache.envs.scenarios.unlimited import unlimited_savings

SATURATED = 0.95  # LRU's share of unlimited caches' savings, at which no policy can gain much
NEGLIGIBLE = 0.01  # savings
TIED = 0.01  # how near to 1 LRU's ratio to tuned Local-Greedy is


def mean_unlimited_savings(scenario: Scenario, seeds: list[int]) -> float:
    """What unlimited caches would save. That is no limit to caches that do not start empty."""
    if scenario.caches.start != "empty":
        return 1.0
    return fmean(unlimited_savings(scenario.episode(seed)) for seed in seeds)


def lack_of_room(
    lru: float,
    unlimited: float,
    local_greedy: Callable[[], float],
    is_tuned: bool,
    key: str = "cluster.leaf_capacity",
) -> str | None:
    """Why there is no room, from the savings of these three, and what to do; or None.

    Tuning is slow, so unless Local-Greedy `is_tuned` already, it is asked only to confirm that a
    capacity is too small.
    """
    remedy = f"with --capacities or {key}"
    if unlimited < NEGLIGIBLE:
        return (
            f"even unlimited caches would save only {unlimited:.2%}. "
            f"Too few requests repeat, which no {key} mends"
        )
    if lru >= SATURATED * unlimited:
        return (
            f"LRU already saves {lru / unlimited:.1%} of what unlimited caches would. "
            f"Try smaller caches, {remedy}"
        )
    if lru >= NEGLIGIBLE and not is_tuned:
        return None
    greedy = local_greedy()
    if max(lru, greedy) < NEGLIGIBLE:
        return (
            f"neither LRU nor tuned Local-Greedy saves {NEGLIGIBLE:.0%} of the cost. "
            f"Try larger caches, {remedy}"
        )
    if abs(lru - greedy) < TIED * greedy:
        return (
            f"LRU saves {lru / greedy:.3f} of what tuned Local-Greedy does, though unlimited "
            f"caches would save {unlimited / greedy:.2f} times as much. Try other sizes, {remedy}"
        )
    return None
