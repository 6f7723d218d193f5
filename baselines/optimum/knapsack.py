"""Symmetric clusters: the paper's program (9)-(13), with the leaves pooled into one knapsack."""

import numpy as np

from .merging import Groups, cut, tidy
from .pricing import clear_market
from .problem import Plan, Problem


def solve_knapsack(problem: Problem) -> Plan:
    network, leaves = problem.network, problem.network.leaves
    groups = Groups(problem.rates[:1], problem.sizes)
    demand = groups.rates[0]

    # The vertex configurations: no copy, one leaf, every leaf, the parent. Whether the second or
    # the fourth is worth more is all that sets case A apart from case B.
    copies = np.array([[0.0, 1, leaves, 0], [0, 0, 0, 1]])
    sole_copy = problem.savings_by_source.sum(axis=0)
    values = np.array([0, sole_copy[0], network.miss_cost.sum(), sole_copy[-1]])

    def choose(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        best = (np.outer(demand, values) - prices @ copies).argmax(axis=1)
        return copies[:, best], demand * values[best]

    capacity = np.array([network.capacity[:-1].sum(), network.capacity[-1]])
    market = clear_market(choose, groups.sizes, capacity)
    single, replicated, parent = groups.placement(
        market._replace(layout=_shares(market.layout), moved_layout=_shares(market.moved_layout))
    )
    placement = np.vstack([replicated + _deal(single, problem.sizes, leaves), parent])
    return Plan(tidy(placement), np.repeat(market.prices, [leaves, 1]), market.bound)


def _shares(copies: np.ndarray) -> np.ndarray:
    return np.array([copies[0] == 1, copies[0] > 1, copies[1]], dtype=float)


def _deal(single: np.ndarray, sizes: np.ndarray, leaves: int) -> np.ndarray:
    """Share the single copies evenly among the leaves, splitting one item between neighbours."""
    dealt, items = np.zeros((leaves, len(sizes))), np.flatnonzero(single)
    held = single[items] * sizes[items]
    dealt[:, items] = single[items] * cut(held, np.full(leaves, held.sum() / leaves))
    return dealt
