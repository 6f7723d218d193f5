"""LRU in which each item has one cache that may hold it."""

import numpy as np

from leafcache.envs.core.homes import homes
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from .cooperative_lru import CooperativeLru


class HashLru(CooperativeLru):
    home: np.ndarray  # [item] -> its cache

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        capacity = self.network.capacity[: self.network.parent]
        self.home = homes(capacity, len(episode.sizes), episode.seed)

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        return self.home[item] == cache
