"""qLRU-Δ (Neglia, Leonardi, Ricardo and Spyropoulos, IEEE/ACM Transactions on Networking, 2021)."""

from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.rng import Rng
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from ..tuning import Axis
from .cooperative_lru import CooperativeLru

SEARCH = {
    "q": Axis([2 ** (-step / 2) for step in range(29)], [1, 2**-2, 2**-4, 2**-6, 2**-9]),
    "beta": Axis([2 ** (step / 2) for step in range(-8, 9)], [1]),
}


class QlruDelta(CooperativeLru):
    """A copy is refreshed with probability beta * gain, and admitted with probability q * gain.

    The gain is what the copy saves on this request, given all other copies, as a share of the
    dearest miss. A cache with room to spare admits at once, so that a small q leaves none empty.
    """

    admit_chance: float  # for each unit of cost saved
    refresh_chance: float
    rng: Rng

    def __init__(self, episode: Episode, q: float = 0.125, beta: float = 1.0) -> None:
        super().__init__(episode)
        dearest = episode.network.miss_cost.max()
        self.admit_chance, self.refresh_chance = q / dearest, beta / dearest
        self.rng = Rng(episode.seed)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        """Only the copy that served the request can have gained anything."""
        cache = self.network.server
        if cache in (NOBODY, self.network.parent):
            return
        if self.rng.uniform() < self.refresh_chance * self.network.gain(leaf, cache, item):
            self.unlink(cache, self.network.slot(cache, item))
            self.admitted(cache, self.network.slot(cache, item))

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        """`saw` has given the copy its chance."""

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        if self.network.shortfall(cache, item) <= 0:
            return True
        return self.rng.uniform() < self.admit_chance * self.network.gain(cache, cache, item)
