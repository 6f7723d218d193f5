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
    highest miss cost. A cache with free capacity always admits, so a small q leaves none empty.
    """

    admit_rate: float  # for each unit of cost saved
    refresh_rate: float
    rng: Rng

    def __init__(self, episode: Episode, q: float = 0.125, beta: float = 1.0) -> None:
        super().__init__(episode)
        highest = episode.network.miss_cost.max()
        self.admit_rate, self.refresh_rate = q / highest, beta / highest
        self.rng = Rng(episode.seed)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        """Only the copy that served the request can have gained anything."""
        cache = self.network.server
        if cache in (NOBODY, self.network.parent):
            return
        if self.rng.uniform() < self.refresh_rate * self.network.gain(leaf, cache, item):
            self.unlink(cache, self.network.slot(cache, item))
            self.admitted(cache, self.network.slot(cache, item))

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        """`on_request` has already drawn whether to refresh the copy."""

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        if self.network.shortfall(cache, item) <= 0:
            return True
        return self.rng.uniform() < self.admit_rate * self.network.gain(cache, cache, item)
