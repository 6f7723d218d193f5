"""ProbCache (Psaras, Chai and Pavlou, ACM SIGCOMM ICN workshop, 2012)."""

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
    """The x-th of the c caches on an item's path admits it with probability

        (the capacity from there to the leaf) / (time_window * its own capacity) * x / c

    These are the paper's TimesIn and CacheWeight, and its target time window is 10. Where
    `steep` is 1, x / c is raised to the power of c, as in the authors' journal version and Icarus.
    """

    time_window: float
    steep: bool
    rng: Rng

    def __init__(self, episode: Episode, time_window: float = 10.0, steep: float = 0) -> None:
        super().__init__(episode)
        self.time_window, self.steep, self.rng = time_window, bool(steep), Rng(episode.seed)

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        return self.rng.uniform() < self.probability(cache)

    @kernel
    def probability(self, cache: int) -> float:
        network, caches, position, ahead = self.network, 0, 0, 0.0
        for step in range(network.way_length):
            node = network.way[step]
            caches += network.capacity[node] > 0
            position = caches if node == cache else position
            ahead += network.capacity[node] if position else 0
        weight = (position / caches) ** caches if self.steep else position / caches
        return ahead / (self.time_window * network.capacity[cache]) * weight
