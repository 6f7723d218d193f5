"""S3-FIFO (Yang et al., SOSP 2023), with the settings of libCacheSim."""

import numpy as np

from leafcache.envs.core.cache_network import require_size
from leafcache.envs.core.rule import Rule
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.prefetch import prefetch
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
    # A ring for each cache of the items lately dropped from its small queue, each as its pair.
    # After the pairs come the entries that close the rings.
    ghosts: Queues
    ghost_size: np.ndarray  # [pair]; 0 for no ghost
    small_free: np.ndarray  # [cache]; below 0 where the queue has outgrown its share
    ghost_free: np.ndarray
    hits: np.ndarray  # [cache, slot]
    has_evicted: np.ndarray  # [cache]

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        (caches, slots), pairs = self.network.item_in.shape, episode.pairs
        require_size(episode, 20 * pairs.count)
        self.small, self.main = (Queues(caches, slots, self.network.sparse) for _ in range(2))
        self.ghosts, self.ghost_size = Queues(1, pairs.count + caches), pairs.table(np.int64)
        ends = pairs.count + np.arange(caches)
        self.ghosts.before[0, ends] = self.ghosts.after[0, ends] = ends
        self.small_free = (self.network.capacity * SMALL_SHARE).astype(np.int64)
        self.ghost_free = (self.network.capacity * GHOST_SHARE).astype(np.int64)
        self.hits, self.has_evicted = self.network.slot_table(np.int8), np.zeros(caches, bool)

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        prefetch(self.ghost_size, self.network.pairs.row(item, leaf))

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        self.hits[cache, slot] = min(self.hits[cache, slot] + 1, MOST_HITS)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        network, pair = self.network, self.network.pairs.row(item, cache)
        returning = self.ghost_size[pair] > 0
        if returning:
            self.forget(cache, pair)
        while network.shortfall(cache, item) > 0:
            network.evict(cache, self.pop_victim(cache))
        if returning:
            self.enter_main(cache, network.admit(cache, item), 0)
        else:
            self.admitted(cache, network.admit(cache, item))

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        if self.small_free[cache] <= 0 and not self.has_evicted[cache]:  # still filling up
            self.enter_main(cache, slot, 0)
        else:
            self.small.append(cache, slot)
            self.small_free[cache] -= self.network.size_in(cache, slot)
            self.hits[cache, slot] = 0

    @kernel
    def pop_victim(self, cache: int) -> int:
        self.has_evicted[cache] = True
        main_has_outgrown = self.small_free[cache] > self.network.room[cache]
        while not main_has_outgrown and self.small.first(cache) != END:
            slot = self.small.first(cache)
            self.small.remove(cache, slot)
            self.small_free[cache] += self.network.size_in(cache, slot)
            if self.hits[cache, slot] < HITS_TO_STAY:
                self.remember(cache, self.network.item_in[cache, slot])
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
        pair, end = self.network.pairs.row(item, cache), self.network.pairs.count + cache
        self.ghosts.insert_behind(0, self.ghosts.before[0, end], pair)
        self.ghost_size[pair] = self.network.items[item].size
        self.ghost_free[cache] -= self.ghost_size[pair]
        while self.ghost_free[cache] < 0:
            self.forget(cache, self.ghosts.after[0, end])

    @kernel
    def forget(self, cache: int, pair: int) -> None:
        self.ghosts.remove(0, pair)
        self.ghost_free[cache] += self.ghost_size[pair]
        self.ghost_size[pair] = 0
