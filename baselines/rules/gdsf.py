"""Greedy-Dual-Size-Frequency (Cherkasova, 1998), as libCacheSim has it."""

import numpy as np

from leafcache.envs.core.rule import Rule
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from ..tuning import Axis

SEARCH = {"size_power": Axis([0, 0.25, 0.5, 0.75, 1], [0, 1])}
SCALE = 1e6  # libCacheSim's, so that priorities round as its own do

COPY = np.dtype([("priority", "f8"), ("used", "i4"), ("uses", "i4"), ("place", "i4")], align=True)


class Gdsf(Rule):
    """A use sets a copy's priority to the last victim's, plus uses / size ** `size_power`.

    The lowest priority is evicted, and of equal ones the least recent; this may be the new item.
    A `size_power` of 1 aims at hits, and 0 at bytes.
    """

    size_power: float
    copies: np.ndarray  # [cache, slot]
    heap: np.ndarray  # [cache] -> its slots, as a binary heap from place 1 on
    length: np.ndarray
    floor: np.ndarray  # [cache] -> the last victim's priority

    def __init__(self, episode: Episode, size_power: float = 1.0) -> None:
        super().__init__(episode)
        caches, self.size_power = self.network.caches, size_power
        self.copies, self.heap = self.network.slot_table(COPY), self.network.slot_table(np.int32)
        self.length, self.floor = np.zeros(caches, np.int64), np.zeros(caches)

    @kernel
    def priority(self, cache: int, item: int, uses: int) -> float:
        return self.floor[cache] + uses * SCALE / self.network.items[item].size ** self.size_power

    @kernel
    def offer(self, cache: int, item: int) -> None:
        network, priority = self.network, self.priority(cache, item, 1)
        while network.shortfall(cache, item) > 0:
            slot = self.heap[cache, 1]
            self.floor[cache] = min(priority, self.copies[cache, slot].priority)
            if priority < self.copies[cache, slot].priority:
                return
            self.length[cache] -= 1
            self.sink(cache, self.heap[cache, self.length[cache] + 1], 1)
            network.evict(cache, slot)
        self.push(cache, network.admit(cache, item), priority)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.push(cache, slot, self.priority(cache, self.network.item_in[cache, slot], 1))

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        copy = self.copies[cache, slot]
        copy.uses, copy.used = copy.uses + 1, self.network.now
        copy.priority = self.priority(cache, self.network.item_in[cache, slot], copy.uses)
        self.sink(cache, slot, copy.place)

    @kernel
    def push(self, cache: int, slot: int, priority: float) -> None:
        copy = self.copies[cache, slot]
        copy.priority, copy.uses, copy.used = priority, 1, self.network.now
        place = self.length[cache] = self.length[cache] + 1
        while place > 1 and self.goes_before(cache, slot, self.heap[cache, place // 2]):
            self.put(cache, self.heap[cache, place // 2], place)
            place //= 2
        self.put(cache, slot, place)

    @kernel
    def sink(self, cache: int, slot: int, place: int) -> None:
        heap, length = self.heap[cache], self.length[cache]
        while 2 * place <= length:
            child = 2 * place
            child += child < length and self.goes_before(cache, heap[child + 1], heap[child])
            if not self.goes_before(cache, heap[child], slot):
                break
            self.put(cache, heap[child], place)
            place = child
        self.put(cache, slot, place)

    @kernel
    def put(self, cache: int, slot: int, place: int) -> None:
        self.heap[cache, place], self.copies[cache, slot].place = slot, place

    @kernel
    def goes_before(self, cache: int, slot: int, other: int) -> bool:
        one, two = self.copies[cache, slot], self.copies[cache, other]
        return (one.priority, one.used) < (two.priority, two.used)
