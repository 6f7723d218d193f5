"""The requests of the latest time slot, by item and by cache."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY, require_size
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record
from ..scenarios.episode import Episode
from ..scenarios.pairs import Pairs

# An entry counts only in the time slot that it names. `next` links those of one cache.
ENTRY = np.dtype([("slot", "i4"), ("next", "i4"), ("reached", "f4"), ("requested", "f4")])


class SlotCounts(Record):
    """The cache number `everyone` stands for the whole network."""

    pairs: Pairs
    everyone: int
    slot: int  # the number of the time slot, from 1
    by_pair: np.ndarray
    by_item: np.ndarray
    latest: np.ndarray  # [cache] -> the item that last reached it for the first time in this slot

    def __init__(self, episode: Episode) -> None:
        self.pairs, self.everyone, self.slot = episode.pairs, episode.network.caches, 0
        require_size(episode, ENTRY.itemsize * (self.pairs.count + len(episode.sizes)))
        self.by_pair, self.by_item = self.pairs.table(ENTRY), zeros(len(episode.sizes), ENTRY)
        self.latest = packed(np.full(self.everyone + 1, NOBODY))

    @kernel
    def start_slot(self) -> None:
        self.slot += 1
        self.latest[:] = NOBODY

    @kernel
    def entry(self, cache: int, item: int) -> Any:
        if cache == self.everyone:
            return self.by_item[item]
        return self.by_pair[self.pairs.row(item, cache)]

    @kernel
    def count(self, cache: int, item: int, share: float, is_own: bool) -> None:
        """A request has reached the cache. It `is_own` if it arose there."""
        entry = self.entry(cache, item)
        known, latest = entry.slot == self.slot, self.latest[cache]
        entry.next = latest + known * (entry.next - latest)  # a branch would be mispredicted
        entry.slot, self.latest[cache] = self.slot, item + known * (latest - item)
        entry.reached = entry.reached * known + share
        entry.requested = entry.requested * known + share * is_own

    @kernel
    def prefetch(self, cache: int, item: int) -> None:
        prefetch(self.by_item, item)
        prefetch(self.by_pair, self.pairs.row(item, cache))

    @kernel
    def reached(self, cache: int, item: int) -> float:
        entry = self.entry(cache, item)
        return entry.reached * (entry.slot == self.slot)

    @kernel
    def requested(self, leaf: int, item: int) -> float:
        entry = self.entry(leaf, item)
        return entry.requested * (entry.slot == self.slot)
