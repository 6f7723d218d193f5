"""Any network's objective as a weighted coverage function.

A leaf saves at least s on the part of an item that is held by the caches which save it s or more.
These caches form a group g, whose weight w[g] is the step from s down to the leaf's next lower
saving, times its demand. For shares x, a byte of the item saves

    Σ over g of w[g] min(1, Σ over c in g of x[c]).

Leaves that have the same group share one term.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

TABLE_SIZE = 8_000_000  # groups x items
MIN_LEVELS = 12


@dataclass(frozen=True, eq=False)
class CoverageGroups:
    """Each group is an earlier one and some more caches, which makes sums over them cheap."""

    own: sparse.csr_array  # (caches, leaves): the steps that one cache earns alone
    steps: sparse.csr_array  # (groups, leaves)
    inner: np.ndarray  # (groups,): the group that it extends, or -1
    added: sparse.csr_array  # (groups, caches)

    @classmethod
    def of(cls, savings: np.ndarray) -> "CoverageGroups":
        """`savings` is what each leaf (row) saves on a byte from each cache (column)."""
        leaves, caches = savings.shape
        own, steps = np.zeros((caches, leaves)), []
        recipes: dict[int, tuple[int, list[int]]] = {}  # a group is a bit for each cache
        for leaf, row in enumerate(savings):
            inner = 0
            for members, step in _steps(row):
                if len(members) == 1:
                    own[members[0], leaf] = step
                    continue
                added = members[inner.bit_count() :]
                group = inner | sum(1 << cache for cache in added)
                if group not in recipes or len(added) < len(recipes[group][1]):
                    recipes[group] = inner, added
                steps.append((group, leaf, step))
                inner = group
        groups = sorted(recipes, key=int.bit_count)
        number = {0: -1} | {group: index for index, group in enumerate(groups)}
        additions = [(number[g], cache, 1.0) for g in groups for cache in recipes[g][1]]
        return cls(
            sparse.csr_array(own),
            _matrix([(number[group], *rest) for group, *rest in steps], (len(groups), leaves)),
            np.array([number[recipes[group][0]] for group in groups], dtype=np.int64),
            _matrix(additions, (len(groups), caches)),
        )

    @cached_property
    def members(self) -> np.ndarray:
        """[group, cache] -> whether the cache is in it."""
        return self.held(np.eye(self.added.shape[1], dtype=np.float32)) > 0

    def held(self, shares: np.ndarray) -> np.ndarray:
        """(caches, items) -> (groups, items): the sum over each group's caches."""
        sums = self.added.astype(shares.dtype) @ shares
        for group in np.flatnonzero(self.inner >= 0).tolist():
            sums[group] += sums[self.inner[group]]
        return sums

    def offered(self, duals: np.ndarray) -> np.ndarray:
        """(groups, items) -> (caches, items): the sum over each cache's groups."""
        sums = duals.copy()
        for group in np.flatnonzero(self.inner >= 0)[::-1].tolist():
            sums[self.inner[group]] += sums[group]
        return self.added.T @ sums


def coarsened(savings: np.ndarray, items: int) -> np.ndarray:
    """The savings, rounded up to fewer levels where tables over groups and items would not fit."""
    levels = max(MIN_LEVELS, TABLE_SIZE // (items * len(savings)))
    savings = savings.copy()
    for row in savings:
        if len(np.unique(row)) > levels + 1:
            grid = np.linspace(0, row.max(), levels + 1)
            row[:] = grid[np.searchsorted(grid, row)]
    return savings


def _steps(savings: np.ndarray) -> Iterator[tuple[list[int], float]]:
    order = np.argsort(-savings, kind="stable")
    ranked, drops = order.tolist(), -np.diff(savings[order], append=0)
    for last in np.flatnonzero(drops).tolist():
        yield ranked[: last + 1], drops[last]


def _matrix(entries: list[tuple], shape: tuple[int, int]) -> sparse.csr_array:
    row, column, value = np.reshape(entries, (-1, 3)).T
    return sparse.csr_array((value, (row.astype(np.int64), column.astype(np.int64))), shape=shape)
