"""From shares to whole items in a network, where it matters which caches hold the copies."""

import numpy as np

from leafcache.envs.scenarios.placements import fill

from .coverage_objective import CoverageObjective
from .problem import Problem

MAX_SWEEPS = 12


def whole_items(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """Each cache in turn takes the items that add most to what the others hold, until none gains.

    In the first sweep the later caches still hold shares, so an item that several hold in part
    goes to one of them.
    """
    sizes, capacity = problem.sizes, problem.network.capacity
    objective = CoverageObjective(problem)
    coverage, own, weights = objective.coverage, objective.own, objective.weights
    shares, held = shares.copy(), coverage.held(shares)
    order = np.argsort(problem.savings_by_source.sum(axis=0), kind="stable")
    for _ in range(MAX_SWEEPS):
        before = shares.copy()
        for cache in order[capacity[order] > 0]:
            groups, now = np.flatnonzero(coverage.members[:, cache]), shares[cache]
            elsewhere = held[groups] - now
            gain = own[cache] + (weights[groups] * np.clip(1 - elsewhere, 0, 1)).sum(axis=0)
            shares[cache] = _refilled(now, gain, sizes, capacity[cache])
            held[groups] = elsewhere + shares[cache]
        if (shares == before).all():
            break
    return shares


def _refilled(now: np.ndarray, gain: np.ndarray, sizes: np.ndarray, capacity: float) -> np.ndarray:
    """The greedy filling, unless the cache holds whole items already that are worth as much."""
    ranking, taken = np.lexsort((-now, -gain)), np.zeros(len(now))
    taken[fill(ranking[gain[ranking] > 0], sizes, capacity)] = 1
    is_whole = not (now % 1).any() and now @ sizes <= capacity * (1 + 1e-13)
    is_better = taken @ (gain * sizes) > now @ (gain * sizes) * (1 + 1e-12)
    return now if is_whole and not is_better else taken
