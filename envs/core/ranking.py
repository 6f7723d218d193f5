"""Each cache's copies in the order of their keys, to be read from the lowest up."""

import numpy as np

from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.record import Record
from .cache_network import NOBODY, CacheNetwork
from .tournament import Tournament

FRONT = 128  # how many copies stay in the front between decisions
BUCKETS = 4096  # of items, whose last change is remembered

# `checked` is when the key was last known to be up to date.
COPY = np.dtype([("key", "f8"), ("slot", "i4"), ("checked", "i4")], align=True)


class Ranking(Record):
    """A tournament tree, and before it a sorted array, the front, of the lowest keys.

    Where sizes differ, successive decisions read the same small copies of low utility, and seldom
    evict them. They move to the front, which is cheap to read again. With one size the front stays
    empty. Of equal keys, the lower slot comes first.
    """

    network: CacheNetwork
    rest: Tournament
    front: np.ndarray  # [cache, rank]
    length: np.ndarray  # of each front
    changed: np.ndarray  # [item % BUCKETS] -> when the key of such an item may last have risen

    def __init__(self, network: CacheNetwork) -> None:
        caches, slots = network.item_in.shape
        self.network, self.rest = network, Tournament(caches, slots, 1, network.sparse)
        self.front = zeros((caches, 0 if network.one_size else slots), COPY, sparse=True)
        self.length, self.changed = zeros(caches), zeros(BUCKETS, np.int32)

    @kernel
    def at(self, cache: int, rank: int) -> tuple[int, float]:
        """The slot and the key of a rank, from 0; the ranks below it must just have been read."""
        if rank > self.length[cache]:
            slot = self.rest.winner(cache, 0)
            self._put(cache, rank - 1, slot, self.rest.lowest(cache, 0))
            self.rest.enter(cache, slot, np.inf)
            self.length[cache] = rank
        if rank == self.length[cache]:
            return self.rest.winner(cache, 0), self.rest.lowest(cache, 0)
        return self.front[cache, rank].slot, self.front[cache, rank].key

    @kernel
    def touch(self, item: int) -> None:
        """The keys of the item's copies may have risen."""
        if self.front.shape[1]:
            self.changed[item & (BUCKETS - 1)] = self.network.now

    @kernel
    def check(self, cache: int, rank: int, item: int) -> bool:
        """Whether the key of this rank is surely up to date. If not, the caller must update it."""
        if rank == self.length[cache]:
            return False
        copy = self.front[cache, rank]
        checked, copy.checked = copy.checked, self.network.now
        return checked > self.changed[item & (BUCKETS - 1)]

    @kernel
    def enter(self, cache: int, slot: int, key: float) -> None:
        """Give the slot its present key."""
        if self.length[cache] == 0 or not self._enter_front(cache, slot, key):
            self.rest.enter(cache, slot, key)

    @kernel
    def _enter_front(self, cache: int, slot: int, key: float) -> bool:
        """Take the slot out of the front, and say whether its new key puts it there again."""
        front, rank = self.front[cache], 0
        for index in range(self.length[cache]):
            front[rank] = front[index]
            rank += front[index].slot != slot
        self.length[cache] = rank
        while rank > 0 and (key, slot) < (front[rank - 1].key, front[rank - 1].slot):
            front[rank] = front[rank - 1]
            rank -= 1
        if rank == self.length[cache]:
            return False
        self._put(cache, rank, slot, key)
        self.rest.enter(cache, slot, np.inf)
        self.length[cache] += 1
        return True

    @kernel
    def tidy(self, cache: int) -> None:
        """After evictions: forget their copies, and send those beyond `FRONT` to the rest."""
        front, length = self.front[cache], 0
        for index in range(self.length[cache]):
            slot = front[index].slot
            if self.network.item_in[cache, slot] == NOBODY:
                continue
            if length < FRONT:
                front[length] = front[index]
                length += 1
            else:
                self.rest.enter(cache, slot, front[index].key)
        self.length[cache] = length

    @kernel
    def _put(self, cache: int, rank: int, slot: int, key: float) -> None:
        copy = self.front[cache, rank]
        copy.key, copy.slot, copy.checked = key, slot, self.network.now
