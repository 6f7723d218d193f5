"""A sparse index: a row for each pair of an item and a cache that the item can reach.

Most items of a CDN are requested at one leaf, so a table over all items and caches would be nearly
empty. Which pairs have a row is known in advance, but leaks nothing: a row is blank until it is
written, exactly like a pair that has no row.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..jit.bits import count_ones
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record, compiled_method
from ..workloads.base import Requests

BLANK = 0  # the row that all pairs without one share; nothing may write to it
GROUP_BITS, GROUP = 6, 64

# A bit for each of 64 children. Those that are set have consecutive rows, from `first` on.
NODE = np.dtype([("mask", "i8"), ("first", "i8")], align=True)


class Pairs(Record):
    """Finds the row of an item and a cache, in any table that has `count` rows."""

    caches: int
    count: int
    most_in_a_cache: int  # the largest number of items that can reach one cache
    items: np.ndarray  # each item's node; empty if every pair has a row
    groups: np.ndarray  # with over 64 caches, an item's children are these nodes, of 64 caches each

    def __init__(self, items: int, caches: int) -> None:
        """Every pair gets a row, which is the quickest to find."""
        self.caches, self.count, self.most_in_a_cache = caches, items * caches, items
        self.items = self.groups = zeros(0, NODE)

    def narrow_to(self, occurring: Callable[[], Iterable[Requests]]) -> None:
        """Keep rows only for the pairs in the blocks of caches and items that `occurring` gives."""
        self.items = zeros(self.count // self.caches, NODE)
        if self.caches > GROUP:
            for caches, items in occurring():
                self._mark_groups(caches, items)
            self.groups = zeros(_number_children(self.items), NODE)
        met = np.zeros(self.caches, np.int64)
        for caches, items in occurring():
            self._mark(caches, items, met)
        self.count = _number_children(self.groups if len(self.groups) else self.items)
        self.most_in_a_cache = int(met.max())

    def quickest(self) -> "Pairs":
        """The same rows, from a class that is compiled for this layout alone, if there is one."""
        return self if len(self.items) else EveryPair(self.count // self.caches, self.caches)

    def table(self, dtype: Any, needed: bool = True) -> np.ndarray:
        """Zeros, with a row for each pair."""
        return zeros(self.count * needed, dtype)

    @kernel
    def row(self, item: int, cache: int) -> int:
        if len(self.items) == 0:
            return item * self.caches + cache
        return _child(self._node(item, cache), cache & (GROUP - 1))

    @kernel
    def prefetch(self, item: int) -> None:
        """Start fetching from memory what `row` will read."""
        if len(self.items):
            prefetch(self.items, item)

    @kernel
    def _node(self, item: int, cache: int) -> Any:
        if len(self.groups):
            return self.groups[_child(self.items[item], cache >> GROUP_BITS)]
        return self.items[item]

    @compiled_method
    def _mark_groups(self, caches: np.ndarray, items: np.ndarray) -> None:
        for index in range(len(items)):
            self.items[items[index]].mask |= 1 << (caches[index] >> GROUP_BITS)

    @compiled_method
    def _mark(self, caches: np.ndarray, items: np.ndarray, met: np.ndarray) -> None:
        for index in range(len(items)):
            node, bit = self._node(items[index], caches[index]), caches[index] & (GROUP - 1)
            met[caches[index]] += 1 - (node.mask >> bit & 1)
            node.mask |= 1 << bit


class EveryPair(Pairs):
    """The dense layout. Testing for it at each look-up would slow a replay by a sixth."""

    @kernel
    def row(self, item: int, cache: int) -> int:
        return item * self.caches + cache

    @kernel
    def prefetch(self, item: int) -> None:
        pass


@kernel
def _child(node: Any, bit: int) -> int:
    return node.first + count_ones(node.mask & ((1 << bit) - 1)) if node.mask >> bit & 1 else BLANK


def _number_children(nodes: np.ndarray) -> int:
    """Give each node its first row, and return how many rows there are."""
    children = np.bitwise_count(nodes["mask"].view(np.uint64))
    ends = children.cumsum(dtype=np.int64) + BLANK + 1
    nodes["first"] = ends - children
    return int(ends[-1])
