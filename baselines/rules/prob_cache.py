"""ProbCache (Psaras, Chai and Pavlou, ACM SIGCOMM ICN workshop, 2012)."""

import numpy as np

from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.rng import Rng
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from ..tuning import Axis
from .path_lru import PathLru

SEARCH = {
    "time_window": Axis([10 * 2 ** (step / 2) for step in range(-12, 21)], [1.25, 10, 80]),
    "steep": Axis([0, 1], [0, 1]),
}


class ProbCache(PathLru):
    """The x-th of the c caches that an item reaches after its server admits it with probability

        N / (time_window * its own capacity) * x / c

    where N is the capacity from there to the leaf. These are the paper's TimesIn and CacheWeight,
    and its target time window is 10.

    With `steep`, it is the Icarus simulator's form: c also counts a serving cache, N also has the
    capacity of the node before, and x / c is raised to the power of c.
    """

    time_window: float
    steep: bool
    capacity: np.ndarray
    rng: Rng

    def __init__(self, episode: Episode, time_window: float = 10.0, steep: float = 0) -> None:
        super().__init__(episode)
        self.time_window, self.steep, self.rng = time_window, bool(steep), Rng(episode.seed)
        # The network cuts a capacity down to the catalogue's size, which would change the ratios.
        whole = episode.network.capacity // self.network.unit
        self.capacity = np.maximum(self.network.capacity, whole)

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        return self.rng.uniform() < self.probability(cache)

    @kernel
    def probability(self, cache: int) -> float:
        network, caches, position, ahead = self.network, 0, 0, 0.0
        from_cache = network.server != NOBODY
        before = self.capacity[network.server] if from_cache else 0.0
        for step in range(network.way_length):
            node = network.way[step]
            caches += self.capacity[node] > 0
            if node == cache:
                position, ahead = caches, before if self.steep else 0.0
            before = self.capacity[node]
            ahead += before
        caches += self.steep and from_cache
        weight = (position / caches) ** caches if self.steep else position / caches
        return ahead / (self.time_window * self.capacity[cache]) * weight
