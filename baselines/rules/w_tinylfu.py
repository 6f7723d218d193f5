"""W-TinyLFU (Einziger, Friedman and Manes, 2017), with libCacheSim's way of counting."""

import numpy as np

from leafcache.envs.core.cache_network import require_size
from leafcache.envs.core.rule import Rule
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.prefetch import prefetch
from leafcache.envs.scenarios.episode import Episode

from ..tuning import Axis
from .queues import END, Queues

SEARCH = {
    "window": Axis(
        [0.01, 0.02, 0.05, *(step / 10 for step in range(1, 10)), 0.99], [0.01, 0.2, 0.7]
    ),
    "sample": Axis([2.0**step for step in range(-5, 11)], [0.25, 4, 32]),
}
QUEUES = 4
WINDOW, PROBATION, PROTECTED, DROPPED = range(QUEUES)
PROBATION_SHARE = 0.2  # of the main part

COUNTER = np.dtype([("count", "i4"), ("halvings", "i4")])


class WTinyLfu(Rule):
    """A new item enters an LRU window. On leaving that, it takes the place of the main part's
    victim if its count is higher. The main part is a segmented LRU.

    The counts are exact, where a deployed cache keeps a sketch. They are halved after `sample` hits
    for each item that the main part holds. libCacheSim refuses an item that is larger than the
    window; here it is treated like any other. A dropped item stays until its space is needed.
    """

    queues: Queues  # `QUEUES` for each cache
    free: np.ndarray  # [cache, queue] -> its free capacity; not used for `DROPPED`
    queue_of: np.ndarray  # [cache, slot]
    counters: np.ndarray  # [pair]
    hits: np.ndarray  # [cache] -> in the main part
    hits_per_halving: np.ndarray

    def __init__(self, episode: Episode, window: float = 0.01, sample: float = 32.0) -> None:
        super().__init__(episode)
        (caches, slots), sizes = self.network.item_in.shape, self.network.items["size"]
        require_size(episode, 12 * episode.pairs.count)
        capacity = self.network.capacity
        main = capacity - np.clip((capacity * window).astype(np.int64), sizes.min(), None)
        probation = (main * PROBATION_SHARE).astype(np.int64)
        self.queues = Queues(QUEUES * caches, slots, self.network.sparse)
        self.queue_of = self.network.slot_table(np.int8)
        self.free = np.column_stack([capacity - main, probation, main - probation, 0 * main])
        self.counters, self.hits = episode.pairs.table(COUNTER), np.zeros_like(main)
        self.hits_per_halving = np.maximum(1, sample * main / sizes.mean()).astype(np.int64)

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        prefetch(self.counters, self.network.pairs.row(item, leaf))

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.make_way(cache, self.network.size_in(cache, slot))
        self.enter(cache, slot, WINDOW)
        self.count(cache, slot, 1)

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        queue = self.queue_of[cache, slot]
        self.leave(cache, slot)
        if queue == DROPPED:
            self.admitted(cache, slot)
        elif queue == WINDOW:
            self.enter(cache, slot, WINDOW)
        else:
            self.enter(cache, slot, PROTECTED)
            while self.free[cache, PROTECTED] < 0:
                self.move(cache, self.first(cache, PROTECTED), PROBATION)
                while self.free[cache, PROBATION] < 0:
                    self.move(cache, self.first(cache, PROBATION), DROPPED)
            self.count(cache, slot, 1)
            self.hits[cache] += 1

    @kernel
    def offer(self, cache: int, item: int) -> None:
        self.make_way(cache, self.network.items[item].size)
        while self.network.shortfall(cache, item) > 0:
            slot = self.first(cache, DROPPED)
            self.leave(cache, slot)
            self.network.evict(cache, slot)
        self.admitted(cache, self.network.admit(cache, item))

    @kernel
    def make_way(self, cache: int, size: int) -> None:
        while self.free[cache, WINDOW] + self.main_free(cache) < size:
            while self.first(cache, WINDOW) != END and self.fits(cache, self.first(cache, WINDOW)):
                self.enter_main(cache, self.first(cache, WINDOW))
            candidate, victim = self.first(cache, WINDOW), self.main_victim(cache)
            if candidate == END:
                self.move(cache, victim, DROPPED)
            elif victim != END and self.count(cache, candidate, 0) > self.count(cache, victim, 0):
                while victim != END and not self.fits(cache, candidate):
                    self.move(cache, victim, DROPPED)
                    victim = self.main_victim(cache)
                self.enter_main(cache, candidate)
            else:
                self.move(cache, candidate, DROPPED)
                self.count(cache, candidate, 1)

    @kernel
    def enter_main(self, cache: int, slot: int) -> None:
        """On probation, unless only the protected part has space."""
        size = self.network.size_in(cache, slot)
        promoted = self.free[cache, PROBATION] < size <= self.free[cache, PROTECTED]
        self.move(cache, slot, PROTECTED if promoted else PROBATION)
        self.count(cache, slot, 1)

    @kernel
    def main_free(self, cache: int) -> int:
        return self.free[cache, PROBATION] + self.free[cache, PROTECTED]

    @kernel
    def fits(self, cache: int, slot: int) -> bool:
        return self.network.size_in(cache, slot) <= self.main_free(cache)

    @kernel
    def main_victim(self, cache: int) -> int:
        return self.first(cache, PROBATION) or self.first(cache, PROTECTED)

    @kernel
    def count(self, cache: int, slot: int, more: int) -> int:
        """Add `more` to the count of the slot's item, and return that."""
        counter = self.counters[self.network.pairs.row(self.network.item_in[cache, slot], cache)]
        halvings = self.hits[cache] // self.hits_per_halving[cache]
        counter.count = (counter.count >> min(31, halvings - counter.halvings)) + more
        counter.halvings = halvings
        return counter.count

    @kernel
    def first(self, cache: int, queue: int) -> int:
        return self.queues.first(QUEUES * cache + queue)

    @kernel
    def move(self, cache: int, slot: int, queue: int) -> None:
        self.leave(cache, slot)
        self.enter(cache, slot, queue)

    @kernel
    def enter(self, cache: int, slot: int, queue: int) -> None:
        self.queues.append(QUEUES * cache + queue, slot)
        self.queue_of[cache, slot] = queue
        self.free[cache, queue] -= self.network.size_in(cache, slot)

    @kernel
    def leave(self, cache: int, slot: int) -> None:
        self.queues.remove(QUEUES * cache + self.queue_of[cache, slot], slot)
        self.free[cache, self.queue_of[cache, slot]] += self.network.size_in(cache, slot)
