"""The problem written out for HiGHS: in full, or compactly, by groups of caches."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from leafcache.envs.errors import InputError

from . import highs
from .coverage import CoverageGroups
from .grouping import snap
from .problem import Allocation, Problem, ValueTerms

MAX_VARIABLES = 600_000  # HiGHS's time grows about with the square: 110,000 can take 25 s
TINY_CAPACITY = 1e-6  # of a typical item


class TooLarge(InputError):
    """The problem has more variables than its method allows."""


class Block(NamedTuple):
    """One item's rows, `entries @ variables <= limits`. Its share in each cache comes first."""

    entries: sparse.csr_array
    limits: np.ndarray
    gains: Callable[[np.ndarray], np.ndarray]  # rates (leaves, items) -> (variables, items)


def full_block(problem: Problem) -> Block:
    """Section II: one more variable for each leaf and each other cache that can serve it."""
    savings = problem.savings_by_source
    leaves, caches = savings.shape
    local = np.eye(leaves, caches)
    leaf, source = np.nonzero(savings * (1 - local))
    only_what_is_held: list[Any] = [-_unit_rows(source, caches), sparse.eye_array(len(leaf))]
    served_once: list[Any] = [sparse.csr_array(local), _unit_rows(leaf, leaves).T]
    gains = sparse.vstack(
        [
            sparse.csr_array(local * savings).T,
            _unit_rows(leaf, leaves) * savings[leaf, source, None],
        ]
    )
    return Block(
        sparse.csr_array(sparse.block_array([only_what_is_held, served_once])),
        np.r_[np.zeros(len(leaf)), np.ones(leaves)],
        lambda rates: gains @ rates,
    )


def compact_block(problem: Problem) -> Block:
    """One more variable for each of the `ValueTerms`: the share that its caches cover."""
    network, leaves = problem.network, problem.network.leaves
    if network.graph:
        return _coverage_block(CoverageGroups.of(problem.savings_by_source))
    groups = np.vstack([np.eye(leaves), np.ones((2, leaves))])
    groups = np.column_stack([groups, np.r_[np.ones(leaves), 0, 1]])
    used = np.vstack(ValueTerms.of(network, np.ones((leaves, 1)))[1:]).any(axis=1)

    def gains(rates: np.ndarray) -> np.ndarray:
        local, *coverage = ValueTerms.of(network, rates)
        return np.vstack([local, np.zeros(rates.shape[1]), np.vstack(coverage)[used]])

    entries = sparse.csr_array(np.hstack([-groups[used], np.eye(used.sum())]))
    return Block(entries, np.zeros(used.sum()), gains)


def _coverage_block(coverage: CoverageGroups) -> Block:
    """A group covers at most what the group within it does, plus the shares that it adds."""
    groups = len(coverage.inner)
    within = _unit_rows(coverage.inner + 1, groups + 1)[:, 1:]
    entries = sparse.hstack([-coverage.added, sparse.eye_array(groups) - within], format="csr")
    gains = sparse.vstack([coverage.own, coverage.steps])
    return Block(sparse.csr_array(entries), np.zeros(groups), lambda rates: gains @ rates)


def _unit_rows(columns: np.ndarray, width: int) -> sparse.csr_array:
    return sparse.eye_array(width, format="csr")[columns]


class Program:
    """The capacity rows, and the block of each item that has been added."""

    def __init__(self, problem: Problem, block: Block, limit: int = MAX_VARIABLES) -> None:
        self.problem, self.block, self.limit = problem, block, limit
        self.caches, self.width = problem.network.caches, block.entries.shape[1]
        self.items = np.zeros(0, dtype=np.intp)

        # HiGHS's tolerances are absolute: count in typical items, and in the least that is cached.
        self.size_unit = float(np.median(problem.sizes))
        value = problem.sole_copy_value.max(axis=0)
        least = value[top_items(problem)].min(initial=np.inf)
        self.price_unit = float(np.clip(least, 1e-6 * value.max(), value.max())) or 1.0
        self.value_unit = self.size_unit * self.price_unit
        self.lp = highs.maximiser()
        highs.add_rows(self.lp, problem.network.capacity / self.size_unit)

    def add(self, items: np.ndarray) -> None:
        self._check_size(len(self.items) + len(items))
        sizes = self.problem.sizes[items] / self.size_unit
        earlier_rows = sparse.csr_array(
            (self.lp.getNumRow() - self.caches, self.width * len(items))
        )
        entries: list[Any] = [
            sparse.kron(sparse.csr_array(sizes[None]), sparse.eye_array(self.caches, self.width)),
            earlier_rows,
            sparse.kron(sparse.eye_array(len(items)), self.block.entries, format="coo"),
        ]
        gains = self.block.gains(self.problem.rates[:, items]) * sizes / self.price_unit
        highs.add_rows(self.lp, np.tile(self.block.limits, len(items)))
        highs.add_columns(self.lp, gains.T.ravel(), 1.0, sparse.vstack(entries))
        self.items = np.r_[self.items, items]

    @property
    def share_columns(self) -> np.ndarray:
        """The variable for each cache (row) and each item that has been added."""
        return np.arange(self.caches)[:, None] + self.width * np.arange(len(self.items))

    def placement(self) -> np.ndarray:
        placement = np.zeros((self.caches, len(self.problem.sizes)))
        placement[:, self.items] = np.array(self.lp.getSolution().col_value)[self.share_columns]
        return snap(placement)

    def solve(self) -> Allocation:
        highs.run_to_optimum(self.lp)
        placement, optimum = self.placement(), self.lp.getObjectiveValue() * self.value_unit
        # Any high price is a valid dual for an empty cache; a tiny capacity gives the lowest.
        empty = np.flatnonzero(self.problem.network.capacity == 0).tolist()
        for cache in empty:
            self.lp.changeRowBounds(cache, -np.inf, TINY_CAPACITY)
        highs.run_to_optimum(self.lp)
        prices = np.maximum(self.lp.getSolution().row_dual[: self.caches], 0) * self.price_unit
        for cache in empty:
            self.lp.changeRowBounds(cache, -np.inf, 0)
        return Allocation(placement, prices, optimum)

    def _check_size(self, items: int) -> None:
        if items * self.width > self.limit:
            advice = "use fewer items or leaves, or smaller caches"
            if self.problem.network.graph:
                advice = f"use the method 'auto', {advice}"
            elif self.problem.network.common_peer_cost is None:
                advice = f"give all peer links one cluster.peer_cost, {advice}"
            else:
                advice = f"solve the relaxed problem with the method 'auto', {advice}"
            raise TooLarge(
                f"the {items:,} items that may be worth caching need {items * self.width:,} "
                f"variables, and the limit is {self.limit:,}; {advice}"
            )


def top_items(problem: Problem) -> np.ndarray:
    """The best items, just enough of them to fill every cache with single copies."""
    value = problem.sole_copy_value.max(axis=0)
    ranking = np.argsort(-value, kind="stable")[: max(1, np.count_nonzero(value))]
    total = problem.network.capacity.sum()
    return ranking[: np.searchsorted(problem.sizes[ranking].cumsum(), total, side="right") + 1]


def solve_program(problem: Problem, block: Block, limit: int = MAX_VARIABLES) -> Allocation:
    """Solve for `top_items`, then add other items while one is worth more than a cache's price.

    Further copies only lower a copy's value, so it is enough to test each item as a sole copy.
    """
    program, items = Program(problem, block, limit), top_items(problem)
    live = problem.network.capacity > 0
    while len(items):
        program.add(items)
        program.limit = 2 * limit  # refuse at once or hardly ever, not after minutes of work
        allocation = program.solve()
        excess = problem.sole_copy_value - allocation.prices[:, None]
        excess[:, program.items] = 0
        profit = excess[live].max(axis=0, initial=0)
        paying = np.count_nonzero(profit > highs.TOLERANCE * program.price_unit)
        items = np.argsort(-profit)[: min(paying, len(program.items) // 4 + 1)]
    # Items that were left out can raise the price of an empty cache.
    return allocation._replace(prices=allocation.prices + excess.max(axis=1))
