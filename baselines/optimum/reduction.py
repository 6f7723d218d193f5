"""A large network's problem with fewer items, solved so that its bound holds for the real one."""

from dataclasses import replace

import numpy as np

from .primal_dual import StoppingRule, solve_primal_dual
from .problem import Allocation, Problem


def solve_reduced(problem: Problem, stop: StoppingRule) -> tuple[Allocation, float]:
    """A placement with a bound, and an objective that the placement is sure to reach."""
    items = candidates(problem)
    kept = replace(problem, sizes=problem.sizes[items], rates=problem.rates[:, items])
    if len(items) > _grid_points(stop) and _same_popularity(kept.rates):
        found, reached = _on_a_grid(kept, stop)
    else:
        found = solve_primal_dual(kept, stop)
        reached = kept.objective(found.placement)
    placement = np.zeros((problem.network.caches, len(problem.sizes)))
    placement[:, items] = found.placement
    # At inexact prices, an item that was left out may still be worth more than a cache's price.
    excess = np.delete(problem.sole_copy_value, items, axis=1).T - found.prices
    bound = found.bound + np.delete(problem.sizes, items) @ np.maximum(excess, 0).sum(axis=1)
    return Allocation(placement, found.prices, bound), reached


def candidates(problem: Problem) -> np.ndarray:
    """For each cache, its best sole copies, of which there are more than all caches can hold.

    Some of those bytes are in no cache, and would earn more there than any other item's.
    """
    wanted, total = np.zeros(len(problem.sizes), dtype=bool), problem.network.capacity.sum()
    is_shared = _same_popularity(problem.rates)
    for value in problem.rates.sum(axis=0)[None] if is_shared else problem.sole_copy_value:
        ranking = np.argsort(-value, kind="stable")[: max(1, np.count_nonzero(value))]
        wanted[ranking[: np.searchsorted(problem.sizes[ranking].cumsum(), total, "right") + 1]] = 1
    return np.flatnonzero(wanted)


def _same_popularity(rates: np.ndarray) -> bool:
    """Whether each rate is the leaf's traffic times the item's popularity."""
    popularity, traffic = rates.sum(axis=0), rates.sum(axis=1)
    return bool(traffic.any()) and all(
        (abs(row - share * popularity) <= 1e-12 * row + 1e-300).all()
        for row, share in zip(rates, traffic / traffic.sum(), strict=True)
    )


def _grid_points(stop: StoppingRule) -> int:
    """The grid's own error falls with the square of this."""
    return 64 * round(max(1, np.sqrt(1e-3 / stop.gap)))


def _on_a_grid(problem: Problem, stop: StoppingRule) -> tuple[Allocation, float]:
    """Split each item's bytes between the two popularities of a grid that lie around its own.

    At any prices a byte's profit is convex in its popularity, so the split can only raise it.
    """
    sizes, popularity = problem.sizes, problem.rates.sum(axis=0)
    traffic = problem.rates.sum(axis=1) / popularity.sum()
    grid = _grid(popularity, _grid_points(stop))
    above = np.searchsorted(grid, popularity)
    below = above - (grid[above] > popularity)
    span = grid[above] - grid[below]
    upper = np.divide(popularity - grid[below], span, where=span > 0, out=0 * span)

    def spread(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(np.r_[below, above], np.r_[amounts * (1 - upper), amounts * upper])

    coarse = Problem(problem.network, spread(sizes), np.outer(traffic, grid))
    found = solve_primal_dual(coarse, stop)
    lower = found.placement[:, below]
    placement = lower + (found.placement[:, above] - lower) * upper
    true_rates = np.outer(traffic, spread(sizes * popularity) / coarse.sizes)
    reached = replace(coarse, rates=true_rates).objective(found.placement)
    return found._replace(placement=placement), reached


def _grid(popularity: np.ndarray, points: int) -> np.ndarray:
    """Some of the popularities, with the least and the most, about evenly spaced in their logs."""
    values = np.unique(popularity)
    if len(values) <= points:
        return values
    # Ranks count too, so that neither a flat nor a very steep catalogue wastes the points.
    logs, ranks = np.log(np.maximum(values, 1e-9 * values[-1])), np.arange(len(values), 0, -1)
    position = logs - 0.25 * np.log(ranks)
    marks = np.linspace(position[0], position[-1], points)
    return values[np.unique(np.searchsorted(position, marks))]
