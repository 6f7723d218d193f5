"""Symmetric clusters: the paper's program (9)-(13), with the leaves pooled into one knapsack."""

import numpy as np

from .column_generation import generate_columns
from .grouping import cut, group_equal, snap
from .problem import Allocation, Problem


def solve_knapsack(problem: Problem) -> Allocation:
    network, leaves = problem.network, problem.network.leaves
    (demand,), merged = group_equal(problem.rates[:1])

    # The vertex configurations: no copy, one leaf, every leaf, the parent. Whether the second or
    # the fourth is worth more is all that sets case A apart from case B.
    copies = np.array([[0.0, 1, leaves, 0], [0, 0, 0, 1]])
    sole_copy = problem.savings_by_source.sum(axis=0)
    values = np.array([0, sole_copy[0], network.miss_cost.sum(), sole_copy[-1]])

    def choose(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        best = (np.outer(demand, values) - prices @ copies).argmax(axis=1)
        return copies[:, best], demand * values[best]

    capacity = np.array([network.capacity[:-1].sum(), network.capacity[-1]])
    lp = generate_columns(choose, np.bincount(merged, problem.sizes), capacity)
    in_leaves, parent = lp.moves.apply(merged, problem.sizes)
    replicated = np.maximum(in_leaves + parent - 1, 0) / max(leaves - 1, 1)  # the paper's q
    single = snap(in_leaves - leaves * replicated)
    placement = np.vstack([replicated + _distribute(single, problem.sizes, leaves), parent])
    return Allocation(snap(placement), np.repeat(lp.prices, [leaves, 1]), lp.bound)


def _distribute(single: np.ndarray, sizes: np.ndarray, leaves: int) -> np.ndarray:
    """Share the single copies evenly among the leaves, splitting one item between neighbours."""
    shares, items = np.zeros((leaves, len(sizes))), np.flatnonzero(single)
    held = single[items] * sizes[items]
    shares[:, items] = single[items] * cut(held, np.full(leaves, held.sum() / leaves))
    return shares
