"""The master LP of the column generation, which moves bytes from one layout to another."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from . import highs
from .grouping import cut, group_equal


class Moves(NamedTuple):
    """Each item has its `layout`, except for the bytes that its group moves."""

    layout: np.ndarray  # (caches, items)
    group_of: np.ndarray  # (items,)
    group: np.ndarray  # (moves,)
    amount: np.ndarray  # (moves,): bytes
    change: np.ndarray  # (caches, moves): the new layout minus the old

    def apply(self, items: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The layouts of real items of `sizes`, each of which is a part of one of `items`."""
        layout, group_of = self.layout[:, items], self.group_of[items]
        order = np.argsort(group_of, kind="stable")
        groups = np.unique(self.group)
        spans = np.searchsorted(group_of[order], [groups, groups + 1]).T
        for group, (first, end) in zip(groups, spans, strict=True):
            members, own = order[first:end], self.group == group
            layout[:, members] += self.change[:, own] @ cut(sizes[members], self.amount[own])
        return layout


class Master:
    """Chooses among the layouts that each item has been offered.

    It may also buy and sell capacity, which keeps its prices within a step of the last ones. Items
    with the same moves at the same gains form one group: thousands do, where leaves are alike.
    """

    moves: Moves  # of the last solve

    def __init__(
        self,
        layout: np.ndarray,
        value: np.ndarray,
        sizes: np.ndarray,
        capacity: np.ndarray,
        price_unit: float,
    ) -> None:
        self.layout, self.value, self.live = layout, value, capacity > 0
        self.price_unit = price_unit
        self.size_unit = float(capacity[self.live].min(initial=np.median(sizes)))
        self.sizes = sizes / self.size_unit
        self.spare = (capacity - layout @ sizes) / self.size_unit
        self.group_of = np.zeros(len(sizes), dtype=np.intp)
        # The moves on offer: whose they are, what they add to a byte's value, and to its layout.
        self.item, self.gain = np.zeros(0, dtype=np.intp), np.zeros(0)
        self.change = sparse.csc_array((len(capacity), 0))

    def solve(self, prices: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New prices, and for each cache whether the step held its price back."""
        caches, group_bytes = len(prices), np.bincount(self.group_of, self.sizes)
        representative = np.zeros(len(group_bytes), dtype=np.intp)
        representative[self.group_of] = np.arange(len(self.group_of))
        moves = np.flatnonzero(representative[self.group_of[self.item]] == self.item)
        group, change = self.group_of[self.item[moves]], self.change[:, moves]
        groups, row = np.unique(group, return_inverse=True)

        lp = highs.maximiser()
        lp.setOptionValue("presolve", "off")
        highs.add_rows(lp, self.spare)
        trade_gains = np.r_[-(prices + step), prices - step] / self.price_unit
        highs.add_columns(lp, trade_gains, np.inf, np.hstack([-np.eye(caches), np.eye(caches)]))
        highs.add_rows(lp, group_bytes[groups])
        entries = sparse.vstack([change, sparse.eye_array(len(groups), format="csc")[:, row]])
        highs.add_columns(lp, self.gain[moves] / self.price_unit, group_bytes[group], entries)
        highs.run_to_optimum(lp)

        solution = lp.getSolution()
        trades, amount = np.split(np.array(solution.col_value), [2 * caches])
        made = np.flatnonzero(amount > 0)
        self.moves = Moves(
            self.layout,
            self.group_of,
            group[made],
            amount[made] * self.size_unit,
            change[:, made].toarray(),
        )
        duals = np.maximum(solution.row_dual[:caches], 0) * self.price_unit
        traded = trades.reshape(2, caches).max(axis=0) > highs.TOLERANCE
        return np.where(self.live, duals, prices), traded & self.live

    def offer(self, layout: np.ndarray, value: np.ndarray, prices: np.ndarray) -> bool:
        """Keep each layout that beats all that its item has at `prices`, and say if any did."""
        known = np.zeros(len(value))
        np.maximum.at(known, self.item, self.gain - prices @ self.change)
        gain, change = value - self.value, layout - self.layout
        tolerance = highs.TOLERANCE * self.price_unit
        items = np.flatnonzero(gain - prices @ change > known + tolerance + 1e-14 * value)
        if not len(items):
            return False
        gain, change = gain[items], change[:, items]
        _, part = group_equal(np.vstack([self.group_of[items], np.rint(gain / tolerance), change]))
        self.group_of[items] = self.group_of.max() + 1 + part
        self.item, self.gain = np.r_[self.item, items], np.r_[self.gain, gain]
        self.change = sparse.hstack([self.change, sparse.csc_array(change)], format="csc")
        return True
