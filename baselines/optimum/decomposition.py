"""Decomposition by item, where an item's best layout at given prices is quick to find.

With one peer cost it has a closed form, and under on-path routing a dynamic program finds it.
"""

import numpy as np

from leafcache.envs.scenarios.network import Network

from .column_generation import generate_columns
from .grouping import group_equal, snap
from .problem import Allocation, Problem, ValueTerms
from .tree_layouts import TreeLayouts


def solve_decomposed(problem: Problem) -> Allocation:
    rates, merged = group_equal(problem.rates)
    network = problem.network
    layouts = TreeLayouts(network, rates) if network.graph else _Layouts(network, rates)
    lp = generate_columns(layouts.best, np.bincount(merged, problem.sizes), network.capacity)
    return Allocation(snap(lp.moves.apply(merged, problem.sizes)), lp.prices, lp.bound)


class _Layouts:
    """The vertices of one item's LP, searched for all items at once."""

    def __init__(self, network: Network, rates: np.ndarray) -> None:
        self.terms = terms = ValueTerms.of(network, rates)
        self.own = terms.local + terms.nearby
        self.in_parent = terms.anywhere + terms.nearby.sum(axis=0)
        self.in_leaves = terms.anywhere + terms.among_leaves
        # Only where some leaves prefer the parent and others a peer can a vertex be fractional.
        self.split_pays = terms.nearby.any() and terms.among_leaves.any()

    def best(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        price, layout = prices[:-1, None], np.zeros((len(prices), len(self.in_parent)))
        layout[:-1], profit = _best_leaves(self.own - price, self.in_leaves)

        if len(items := np.flatnonzero(self.in_parent > prices[-1])):
            leaves, gain = _best_leaves(
                self.terms.local[:, items] - price, self.terms.among_leaves[items]
            )
            options = [(leaves, np.ones(len(items)), gain + self.in_parent[items] - prices[-1])]
            if self.split_pays:
                options.append(self._best_split(items, prices))
            for leaves, parent, gain in options:
                better = gain > profit[items]
                layout[:, items[better]] = np.vstack([leaves, parent])[:, better]
                profit[items[better]] = gain[better]
        return layout, profit + prices @ layout

    def _best_split(
        self, items: np.ndarray, prices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """k leaves hold one k-th each, and the parent holds all but one k-th."""
        gains = self.own[:, items] - prices[:-1, None]
        order = np.argsort(-gains, axis=0)
        counts = np.arange(1, len(gains) + 1)[:, None]
        in_parent = self.in_parent[items] - prices[-1]
        in_leaves = np.take_along_axis(gains, order, axis=0).cumsum(axis=0)
        profits = (in_leaves + self.terms.anywhere[items] - in_parent) / counts
        profits += in_parent + self.terms.among_leaves[items]
        count = profits.argmax(axis=0) + 1
        return (order.argsort(axis=0) < count) / count, 1 - 1 / count, profits.max(axis=0)


def _best_leaves(gains: np.ndarray, bonus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every leaf that gains from a copy or, if none does, the one that loses least for `bonus`."""
    holds, top = gains > 0, gains.max(axis=0)
    profit = np.maximum(np.maximum(gains, 0).sum(axis=0) + np.minimum(top, 0) + bonus, 0)
    sole = np.flatnonzero((top <= 0) & (profit > 0))
    holds[gains[:, sole].argmax(axis=0), sole] = True
    return holds, profit
