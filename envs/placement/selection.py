"""Collecting items without repeats, and sorting them, with no allocation."""

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork
from ..jit.bits import count_ones
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.record import Record
from ..jit.simd import as_bits, load
from .slot_counts import SlotCounts

LANES, FEW_BLOCKS = 64, 2
KEY_BLOCK = np.dtype([("value", "f8", LANES)])


class ItemSet(Record):
    """Items in the order of their adding. Emptying it takes no time."""

    items: np.ndarray
    length: int
    places: np.ndarray  # [item] -> `start` + its index, as of its last adding
    start: int  # above the place of every item that is not in the set

    def __init__(self, items: int) -> None:
        self.items, self.length = zeros(items + 1, np.int32, sparse=True), 0
        self.places, self.start = zeros(items), 1

    @kernel
    def clear(self) -> None:
        self.length, self.start = 0, self.start + self.length

    @kernel
    def has(self, item: int) -> bool:
        return self.places[item] >= self.start

    @kernel
    def index_of(self, item: int) -> int:
        return self.places[item] - self.start

    @kernel
    def add(self, item: int) -> None:
        length, place, is_new = self.length, self.places[item], not self.has(item)
        self.items[length], self.length = item, length + is_new
        self.places[item] = place + is_new * (self.start + length - place)

    @kernel
    def add_all(self, items: np.ndarray) -> None:
        """Entries that are NOBODY are skipped."""
        for item in items:
            if item != NOBODY:
                self.add(item)

    @kernel
    def add_held(self, network: CacheNetwork, cache: int) -> None:
        self.add_all(network.item_in[cache, 1 : network.top_slot[cache] + 1])

    @kernel
    def add_reached(self, counts: SlotCounts, cache: int) -> None:
        """Add what reached the cache in the latest time slot."""
        item = counts.latest[cache]
        while item != NOBODY:
            self.add(item)
            item = counts.entry(cache, item).next


class Sorter(Record):
    orders: np.ndarray  # two rows, which take turns as the source and the target
    result: int  # the row of the latest order
    blocks: np.ndarray

    def __init__(self, most: int) -> None:
        self.orders, self.result = zeros((2, most), np.int32, sparse=True), 0
        self.blocks = zeros(FEW_BLOCKS, KEY_BLOCK)

    @kernel
    def sort(self, keys: np.ndarray) -> None:
        """The highest come first, and equal keys keep their order."""
        if len(keys) <= FEW_BLOCKS * LANES:
            self.sort_by_counting(keys)
        else:
            self.sort_by_merging(keys)

    @kernel
    def sort_by_counting(self, keys: np.ndarray) -> None:
        """A key's rank is the number of higher keys, which are compared many at a time."""
        blocks, order, equals = -(-len(keys) // LANES), self.orders[0], self.orders[1]
        for index in range(blocks * LANES):
            key = keys[index] if index < len(keys) else -np.inf
            self.blocks[index >> 6].value[index & 63] = key
        equals[: len(keys)], self.result = 0, 0
        for index in range(len(keys)):
            higher = 0
            for block in range(blocks):
                higher += count_ones(as_bits(load(self.blocks[block].value) > keys[index]))
            order[higher + equals[higher]] = index
            equals[higher] += 1

    @kernel
    def sort_by_merging(self, keys: np.ndarray) -> None:
        count, width, source = len(keys), 1, 0
        for index in range(count):
            self.orders[0, index] = index
        while width < count:
            for start in range(0, count, 2 * width):
                middle, end = min(start + width, count), min(start + 2 * width, count)
                _merge(keys, self.orders[source], self.orders[1 - source], start, middle, end)
            width, source = 2 * width, 1 - source
        self.result = source

    @kernel
    def at(self, rank: int) -> int:
        """The index of the key that has this rank."""
        return self.orders[self.result, rank]


@kernel
def _merge(
    keys: np.ndarray, source: np.ndarray, target: np.ndarray, left: int, middle: int, end: int
) -> None:
    right, at = middle, left
    while left < middle and right < end:
        one, other = np.uint32(source[left]), np.uint32(source[right])
        is_right = keys[other] > keys[one]
        target[at] = other if is_right else one
        left, right, at = left + 1 - is_right, right + is_right, at + 1
    rest = left if left < middle else right
    for step in range(end - at):
        target[at + step] = source[rest + step]
