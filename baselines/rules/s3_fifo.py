"""S3-FIFO (Yang et al., SOSP 2023), with the settings of libCacheSim."""

import numpy as np

from leafcache.envs.core.cluster import require_size
from leafcache.envs.core.rule import Rule
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from .queues import END, Queues

SMALL_SHARE, GHOST_SHARE = 0.1, 0.9  # of the capacity
HITS_TO_STAY, MOST_HITS = 2, 3


class S3Fifo(Rule):
    """A new item must earn hits in a small queue, or return as a ghost, to enter the main one.

    libCacheSim refuses an item that would fill the small queue, and so caches nothing where fewer
    than 20 items fit. Here such an item is treated like any other.
    """

    small: Queues
    main: Queues
    ghosts: Queues  # of items lately dropped from the small queue, each as its number plus 1
    small_room: np.ndarray  # [cache]; below 0 where the queue has outgrown its share
    ghost_room: np.ndarray
    hits: np.ndarray  # [cache, slot]
    has_evicted: np.ndarray  # [cache]

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        (caches, slots), items = self.cluster.item_in.shape, len(episode.sizes)
        require_size(episode, 12 * caches * items)
        self.small, self.main = Queues(caches, slots), Queues(caches, slots)
        self.ghosts = Queues(caches, items + 1)
        self.small_room = (self.cluster.capacity * SMALL_SHARE).astype(np.int64)
        self.ghost_room = (self.cluster.capacity * GHOST_SHARE).astype(np.int64)
        self.hits, self.has_evicted = np.zeros((caches, slots), np.int8), np.zeros(caches, bool)

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        self.hits[cache, slot] = min(self.hits[cache, slot] + 1, MOST_HITS)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        cluster, returning = self.cluster, self.ghosts.has(cache, item + 1)
        if returning:
            self.forget(cache, item)
        while cluster.shortfall(cache, item) > 0:
            cluster.evict(cache, self.pop_victim(cache))
        if returning:
            self.enter_main(cache, cluster.admit(cache, item), 0)
        else:
            self.admitted(cache, cluster.admit(cache, item))

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        if self.small_room[cache] <= 0 and not self.has_evicted[cache]:  # still filling up
            self.enter_main(cache, slot, 0)
        else:
            self.small.append(cache, slot)
            self.small_room[cache] -= self.cluster.size_in(cache, slot)
            self.hits[cache, slot] = 0

    @kernel
    def pop_victim(self, cache: int) -> int:
        self.has_evicted[cache] = True
        main_has_outgrown = self.small_room[cache] > self.cluster.room[cache]
        while not main_has_outgrown and self.small.first(cache) != END:
            slot = self.small.first(cache)
            self.small.remove(cache, slot)
            self.small_room[cache] += self.cluster.size_in(cache, slot)
            if self.hits[cache, slot] < HITS_TO_STAY:
                self.remember(cache, self.cluster.item_in[cache, slot])
                return slot
            self.enter_main(cache, slot, 0)
        while True:
            slot = self.main.first(cache)
            self.main.remove(cache, slot)
            if self.hits[cache, slot] == 0:
                return slot
            self.enter_main(cache, slot, self.hits[cache, slot] - 1)

    @kernel
    def enter_main(self, cache: int, slot: int, hits: int) -> None:
        self.main.append(cache, slot)
        self.hits[cache, slot] = hits

    @kernel
    def remember(self, cache: int, item: int) -> None:
        self.ghosts.append(cache, item + 1)
        self.ghost_room[cache] -= self.cluster.items[item].size
        while self.ghost_room[cache] < 0:
            self.forget(cache, self.ghosts.first(cache) - 1)

    @kernel
    def forget(self, cache: int, item: int) -> None:
        self.ghosts.remove(cache, item + 1)
        self.ghost_room[cache] += self.cluster.items[item].size
