"""Networks too large for an exact LP: a placement and a bound that close in on each other."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.helpers.interrupts import stop_if_cancelled

from .earnings import Earnings
from .problem import Allocation, Problem
from .saddle import Point, Terms, advance, from_blocks, in_blocks

FIRST_ROUND, GROWTH = 50, 0.4  # a later round adds this share of the steps so far
FEWEST_STEPS, MOST_STEPS = 100, 50_000
PRICE_WEIGHT = 4.0  # of a cache's capacity, against all the groups that it is in
LARGEST = 1e6  # worth in units of a price; single precision must still resolve the price


class Effort(NamedTuple):
    """When to stop. Neither is a time, so every run ends at the same step."""

    gap: float
    work: float  # arithmetic operations, of which a core does about 5e9 a second


def close_in(problem: Problem, effort: Effort) -> Allocation:
    earnings = Earnings(problem)
    bound = earnings.bound(bids := earnings.worth)
    search = _Search(earnings, bound.prices)
    limit = int(np.clip(effort.work / search.work_per_step, FEWEST_STEPS, MOST_STEPS))
    placement, reached, steps = np.zeros(earnings.own.shape), 0.0, 0
    while steps < limit and reached < (1 - effort.gap) * bound.value:
        stop_if_cancelled()
        more = min(max(FIRST_ROUND, int(GROWTH * steps)), limit - steps)
        shares, bids = search.run(more)
        steps += more
        if (value := earnings.of(shares := _fitted(problem, shares))) > reached:
            placement, reached = shares, value
        bound = min(bound, earnings.bound(bids), key=lambda one: one.value)
    if earnings.is_coarse:
        bound = min(bound, earnings.fine_bound(bids), key=lambda one: one.value)
    return Allocation(placement, bound.prices, bound.value)


class _Search:
    """Rounds of steps. Between them, the strides follow how far each side has had to go."""

    def __init__(self, earnings: Earnings, prices: np.ndarray) -> None:
        covers, sizes, capacity = earnings.covers, earnings.sizes, earnings.capacity
        self.earnings, self.live = earnings, capacity > 0
        mean_worth = (earnings.own.sum(axis=0) + earnings.worth.sum(axis=0)) @ sizes / sizes.sum()
        self.unit = (
            max((prices * self.live).sum() / max(self.live.sum(), 1), 1e-4 * mean_worth) or 1
        )
        self.terms = terms = Terms(
            own=in_blocks(np.minimum(earnings.own / self.unit, LARGEST)),
            worth=in_blocks(np.minimum(earnings.worth / self.unit, LARGEST)),
            sizes=in_blocks(sizes[None] / sizes.sum())[:, 0].copy(),
            capacity=np.minimum(capacity / sizes.sum(), 2),
            inner=covers.inner,
            first_added=covers.added.indptr.astype(np.int64),
            added=covers.added.indices.astype(np.int64),
        )
        self.point = Point(0 * terms.own, 0 * terms.worth, np.zeros(len(capacity), np.float32))
        rows = len(covers.inner) + len(capacity)
        self.work_per_step = (2 * covers.added.nnz + 10 * rows) * terms.sizes.size

        # Strides of one over these converge (Pock and Chambolle's diagonal preconditioning).
        groups = covers.members.sum(axis=0)
        for_price = PRICE_WEIGHT * np.maximum(groups, max(0.1 * groups.mean(), 1))
        self.inertia = Point(groups + for_price, covers.members.sum(axis=1), 1 / for_price)
        self.balance = 1 / max(groups.mean(), 1)

    def run(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The shares and the bids after so many more steps."""
        point, anchor = self.point, Point(*(part.copy() for part in self.point))
        scales = self.live / self.balance, self.balance, self.balance
        strides = Point(*map(np.float32, map(np.divide, scales, self.inertia)))  # type: ignore[arg-type]
        # The last step is a plain one, which ends within the limits.
        pulls, reaches = np.r_[1 / np.arange(2, steps + 1), 0], np.r_[np.full(steps - 1, 2), 1]
        advance(self.terms, strides, point, anchor, *np.array([pulls, reaches], np.float32))
        self._rebalance(Point(*map(np.subtract, point, anchor)))
        items, worth = len(self.earnings.sizes), self.earnings.worth
        shares, bids = from_blocks(point.shares, items), from_blocks(point.bids, items)
        return shares, np.clip(bids * self.unit, 0, worth)

    def _rebalance(self, moved: Point) -> None:
        sizes, inertia = self.terms.sizes[:, None], self.inertia
        primal = (moved.shares**2 * sizes).sum(axis=(0, 2)) @ inertia.shares
        dual = (moved.bids**2 * sizes).sum(axis=(0, 2)) @ inertia.bids
        dual += moved.prices**2 @ inertia.prices
        if primal > 0 and dual > 0:
            wanted = 1.5 * np.sqrt(dual / primal)
            self.balance *= np.clip(np.sqrt(wanted / self.balance), 0.25, 4)


def _fitted(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """Meet each capacity by scaling the parts of items, and whole items only if need be."""
    whole, capacity = shares > 1 - 1e-6, problem.network.capacity
    parts = np.where(whole | (shares < 1e-6), 0, shares)
    room, wanted = np.maximum(capacity - whole @ problem.sizes, 0), parts @ problem.sizes
    scale = np.divide(np.minimum(room, 2 * wanted), wanted, where=wanted > 0, out=0 * room)
    shares = whole + np.minimum(parts * scale[:, None], 1)
    used = shares @ problem.sizes
    over = used > capacity * (1 + 1e-13)
    shares[over] *= (capacity[over] / used[over])[:, None]
    return shares
