"""The value of any shares, and the upper bound that any dual variables give."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.helpers.limits import require_memory

from .coverage import CoverageGroups, coarsened
from .problem import Problem


class Bound(NamedTuple):
    value: float
    prices: np.ndarray


class CoverageObjective:
    """The weights of each item (column): `own` for single caches, and `weights` for groups."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sizes, self.capacity = problem, problem.sizes, problem.network.capacity
        savings = coarsened(problem.savings_by_source, len(self.sizes))
        self.is_coarse = not np.array_equal(savings, problem.savings_by_source)
        self.coverage = coverage = CoverageGroups.of(savings)
        require_memory(
            56 * (len(coverage.inner) + len(self.capacity)) * len(self.sizes),
            f"placing {len(self.sizes):,} items on {len(self.capacity):,} nodes",
            "use fewer nodes, items or chunks",
        )
        self.own, self.weights = coverage.own @ problem.rates, coverage.steps @ problem.rates

    def of(self, shares: np.ndarray) -> float:
        covered = np.minimum(self.coverage.held(shares), 1)
        return ((self.own * shares).sum(axis=0) + (self.weights * covered).sum(axis=0)) @ self.sizes

    def bound(self, duals: np.ndarray) -> Bound:
        """The dual bound, for `duals` from 0 to `weights`."""
        offers = self.own + self.coverage.offered(duals)
        return self._bound((self.weights - duals).sum(axis=0), offers)

    def fine_bound(self, duals: np.ndarray) -> Bound:
        """From the true savings s: for any v >= 0, a leaf saves at most v + shares @ (s - v)+."""
        slack = np.divide(self.weights - duals, self.weights, where=self.weights > 0, out=0 * duals)
        floors, offers = self.coverage.steps.T @ slack, np.zeros(self.own.shape)
        rates = self.problem.rates
        for savings, floor, rate in zip(self.problem.savings_by_source, floors, rates, strict=True):
            useful = np.flatnonzero(savings)
            offers[useful] += np.maximum(savings[useful, None] - floor, 0) * rate
        return self._bound((floors * rates).sum(axis=0), offers)

    def _bound(self, granted: np.ndarray, offers: np.ndarray) -> Bound:
        """Each cache is a knapsack, whose price is the value of the first item left out."""
        prices = np.zeros(len(self.capacity))
        for cache, row in enumerate(offers):
            order = np.argsort(-row)
            taken = np.searchsorted(self.sizes[order].cumsum(), self.capacity[cache], side="right")
            prices[cache] = row[order[taken]] if taken < len(order) else 0
        profit = granted + np.maximum(offers.T - prices, 0).sum(axis=1)
        return Bound(float(profit @ self.sizes + prices @ self.capacity), prices)
