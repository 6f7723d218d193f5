"""What any shares reach and what any bids prove, whichever search they came from."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.helpers.limits import require_memory

from .covers import Covers, coarsened
from .problem import Problem


class Bound(NamedTuple):
    value: float
    prices: np.ndarray


class Earnings:
    """The worth of each item (column) to each cache alone, and to each group."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sizes, self.capacity = problem, problem.sizes, problem.network.capacity
        savings = coarsened(problem.savings_by_source, len(self.sizes))
        self.is_coarse = not np.array_equal(savings, problem.savings_by_source)
        self.covers = covers = Covers.of(savings)
        require_memory(
            56 * (len(covers.inner) + len(self.capacity)) * len(self.sizes),
            f"placing {len(self.sizes):,} items on {len(self.capacity):,} nodes",
            "use fewer nodes, items or chunks",
        )
        self.own, self.worth = covers.own @ problem.rates, covers.steps @ problem.rates

    def of(self, shares: np.ndarray) -> float:
        covered = np.minimum(self.covers.held(shares), 1)
        return ((self.own * shares).sum(axis=0) + (self.worth * covered).sum(axis=0)) @ self.sizes

    def bound(self, bids: np.ndarray) -> Bound:
        """For bids from 0 to `worth`."""
        return self._bound((self.worth - bids).sum(axis=0), self.own + self.covers.offered(bids))

    def fine_bound(self, bids: np.ndarray) -> Bound:
        """From the true savings s: for any v >= 0, a leaf saves at most v + shares @ (s - v)+."""
        unbid = np.divide(self.worth - bids, self.worth, where=self.worth > 0, out=0 * bids)
        floors, offers = self.covers.steps.T @ unbid, np.zeros(self.own.shape)
        rates = self.problem.rates
        for savings, floor, rate in zip(self.problem.savings_by_source, floors, rates, strict=True):
            useful = np.flatnonzero(savings)
            offers[useful] += np.maximum(savings[useful, None] - floor, 0) * rate
        return self._bound((floors * rates).sum(axis=0), offers)

    def _bound(self, granted: np.ndarray, offers: np.ndarray) -> Bound:
        """Each cache is a knapsack, whose price is the first offer that it turns away."""
        prices = np.zeros(len(self.capacity))
        for cache, row in enumerate(offers):
            order = np.argsort(-row)
            taken = np.searchsorted(self.sizes[order].cumsum(), self.capacity[cache], side="right")
            prices[cache] = row[order[taken]] if taken < len(order) else 0
        profit = granted + np.maximum(offers.T - prices, 0).sum(axis=1)
        return Bound(float(profit @ self.sizes + prices @ self.capacity), prices)
