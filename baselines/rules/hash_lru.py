"""LRU in which each item has one cache that may hold it."""

import numpy as np

from leafcache.envs.core.rng import scramble
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from .cooperative_lru import CooperativeLru


class HashLru(CooperativeLru):
    """The caches share the range of the hash in proportion to their capacities."""

    home: np.ndarray  # [item] -> its cache

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        bounds = self.network.capacity[: self.network.parent].cumsum(dtype=float)
        salted = np.arange(len(episode.sizes), dtype=np.uint64) + np.uint64(episode.seed % 2**64)
        position = scramble(salted) / 2.0**64 * bounds[-1]  # type: ignore[arg-type]
        self.home = np.searchsorted(bounds[:-1], position, side="right").astype(np.int16)

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        return self.home[item] == cache
