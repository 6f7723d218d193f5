"""Networks too large for an exact LP: a placement and a bound that converge to the optimum."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.helpers.interrupts import stop_if_cancelled

from .coverage_objective import CoverageObjective
from .problem import Allocation, Problem
from .saddle import Point, Terms, advance, from_blocks, in_blocks

FIRST_ROUND, GROWTH = 50, 0.4  # a later round adds this share of the steps so far
MIN_STEPS, MAX_STEPS = 100, 50_000
PRICE_WEIGHT = 4.0  # of a cache's capacity, against all the groups that it is in
LARGEST = 1e6  # weight, in units of a price; single precision must still resolve the price


class StoppingRule(NamedTuple):
    """When to stop. Neither is a time, so every run ends at the same step."""

    gap: float
    work: float  # arithmetic operations, of which a core does about 5e9 a second


def solve_primal_dual(problem: Problem, stop: StoppingRule) -> Allocation:
    objective = CoverageObjective(problem)
    bound = objective.bound(duals := objective.weights)
    search = _Search(objective, bound.prices)
    limit = int(np.clip(stop.work / search.work_per_step, MIN_STEPS, MAX_STEPS))
    placement, reached, steps = np.zeros(objective.own.shape), 0.0, 0
    while steps < limit and reached < (1 - stop.gap) * bound.value:
        stop_if_cancelled()
        more = min(max(FIRST_ROUND, int(GROWTH * steps)), limit - steps)
        shares, duals = search.run(more)
        steps += more
        if (value := objective.of(shares := _fitted(problem, shares))) > reached:
            placement, reached = shares, value
        bound = min(bound, objective.bound(duals), key=lambda one: one.value)
    if objective.is_coarse:
        bound = min(bound, objective.fine_bound(duals), key=lambda one: one.value)
    return Allocation(placement, bound.prices, bound.value)


class _Search:
    """Rounds of steps. Between them, the primal and dual step sizes are rebalanced."""

    def __init__(self, objective: CoverageObjective, prices: np.ndarray) -> None:
        coverage, sizes, capacity = objective.coverage, objective.sizes, objective.capacity
        self.objective, self.live = objective, capacity > 0
        mean = (objective.own.sum(axis=0) + objective.weights.sum(axis=0)) @ sizes / sizes.sum()
        self.unit = max((prices * self.live).sum() / max(self.live.sum(), 1), 1e-4 * mean) or 1
        self.terms = terms = Terms(
            own=in_blocks(np.minimum(objective.own / self.unit, LARGEST)),
            weights=in_blocks(np.minimum(objective.weights / self.unit, LARGEST)),
            sizes=in_blocks(sizes[None] / sizes.sum())[:, 0].copy(),
            capacity=np.minimum(capacity / sizes.sum(), 2),
            inner=coverage.inner,
            first_added=coverage.added.indptr.astype(np.int64),
            added=coverage.added.indices.astype(np.int64),
        )
        self.point = Point(0 * terms.own, 0 * terms.weights, np.zeros(len(capacity), np.float32))
        rows = len(coverage.inner) + len(capacity)
        self.work_per_step = (2 * coverage.added.nnz + 10 * rows) * terms.sizes.size

        # Step sizes of one over these converge (Pock and Chambolle's diagonal preconditioning).
        groups = coverage.members.sum(axis=0)
        for_price = PRICE_WEIGHT * np.maximum(groups, max(0.1 * groups.mean(), 1))
        self.preconditioner = Point(groups + for_price, coverage.members.sum(axis=1), 1 / for_price)
        self.balance = 1 / max(groups.mean(), 1)

    def run(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The shares and the dual variables after `steps` more steps."""
        point, anchor = self.point, Point(*(part.copy() for part in self.point))
        scales = self.live / self.balance, self.balance, self.balance
        step_sizes = Point(*map(np.float32, map(np.divide, scales, self.preconditioner)))  # type: ignore[arg-type]
        # The last step is a plain one, which ends within the limits.
        pulls, factors = (np.r_[1 / np.arange(2, steps + 1), 0], np.r_[np.full(steps - 1, 2), 1])
        advance(self.terms, step_sizes, point, anchor, *np.array([pulls, factors], np.float32))
        self._rebalance(Point(*map(np.subtract, point, anchor)))
        items, weights = len(self.objective.sizes), self.objective.weights
        shares, duals = from_blocks(point.shares, items), from_blocks(point.duals, items)
        return shares, np.clip(duals * self.unit, 0, weights)

    def _rebalance(self, moved: Point) -> None:
        sizes, preconditioner = self.terms.sizes[:, None], self.preconditioner
        primal = (moved.shares**2 * sizes).sum(axis=(0, 2)) @ preconditioner.shares
        dual = (moved.duals**2 * sizes).sum(axis=(0, 2)) @ preconditioner.duals
        dual += moved.prices**2 @ preconditioner.prices
        if primal > 0 and dual > 0:
            wanted = 1.5 * np.sqrt(dual / primal)
            self.balance *= np.clip(np.sqrt(wanted / self.balance), 0.25, 4)


def _fitted(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """Meet each capacity by scaling the parts of items, and whole items only if need be."""
    whole, capacity = shares > 1 - 1e-6, problem.network.capacity
    parts = np.where(whole | (shares < 1e-6), 0, shares)
    free, wanted = np.maximum(capacity - whole @ problem.sizes, 0), parts @ problem.sizes
    scale = np.divide(np.minimum(free, 2 * wanted), wanted, where=wanted > 0, out=0 * free)
    shares = whole + np.minimum(parts * scale[:, None], 1)
    used = shares @ problem.sizes
    over = used > capacity * (1 + 1e-13)
    shares[over] *= (capacity[over] / used[over])[:, None]
    return shares
