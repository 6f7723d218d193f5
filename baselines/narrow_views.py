"""The greedy rules for a cache that counts only what reaches it: under the narrow views."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leafcache.envs.core.cache_network import LOCAL, NOBODY, PEER, require_size
from leafcache.envs.core.demand import DemandModel
from leafcache.envs.core.greedy import LocalGreedyGen, copy_weights
from leafcache.envs.core.views import OWN_VIEWS, Belief
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.prefetch import prefetch
from leafcache.envs.messages.digests import Digests
from leafcache.envs.scenarios.episode import Episode

from .age_greedy import BETA, LONG_TIME_CONSTANT, SOLE, USUAL_AGE, tick_length
from .tuning import TIME_CONSTANT, Axis

WEIGHTS = [0, *(2.0**step for step in range(-6, 7))]
COUNTING = {"time_constant": TIME_CONSTANT}
SERVING = {
    "time_constant": LONG_TIME_CONSTANT,
    "served_weight": Axis(WEIGHTS, [0.25, 1]),
    "reach": Axis(WEIGHTS, [0, 0.25]),
}
AGING = {"time_constant": LONG_TIME_CONSTANT, "beta": BETA, "reach": Axis(WEIGHTS, [1])}
AGING_AND_SERVING = (
    AGING
    | SERVING
    | {
        "reach": Axis(WEIGHTS, [0.25]),
        "served_weight": Axis(WEIGHTS, [0.5]),
        "prior": Axis(WEIGHTS, [1]),
    }
)
# The further settings that are searched in a network, by the name of the table that they extend.
IN_NETWORKS = {
    "AGING_AND_SERVING": {
        "doubt": Axis([2 ** (step / 2) for step in range(-6, 25)], [1, 16], far=256),
        "inner_doubt": Axis([2.0**step for step in range(-18, 7)], [1], far=2**-14),
        "keeping_level": Axis(range(33), [0]),
    }
}
KEEPING_DOUBT = 1 / 64

# The sums are decayed to the time `last`. `server` is 1 + the cache that served the last fetch.
MEMORY = np.dtype(
    [("requested", "f4"), ("served", "f4"), ("first", "i4"), ("last", "i4"), ("server", "i4")],
    align=True,
)
SETTINGS = np.dtype([(name, "f8") for name in ("rate", "beta", "prior", "reach", "served_weight")])


class Clock(DemandModel):
    """Holds no demand: `version` is when the present tick ends, or 0 where nothing ages."""

    def __init__(self, version: int) -> None:
        self.version = version


class NarrowGreedy(LocalGreedyGen):
    """A copy's utility is

        ((prior + requested) * (own + reach * others) + served_weight * served) * age ** -beta

    `requested` is the decayed count of the requests that reach the cache, and `served` the decayed
    savings on the requests that it served for peers. `own` is what the copy saves on a request at
    this cache, and `others` the sum of that over the other leaves. Both come from the directory, or
    under the own view from `Belief`. `weights`, for a duplicate and a sole copy, may replace them.

    Under the own view, the age of an item that came from the origin is multiplied by `doubt`: a
    cache with few requests first sees most items late, and the caches above did not keep this one.
    In an inner cache, which is on another leaf's path to the origin, the factor is
    doubt * inner_doubt. In the caches `keeping_level` hops below the top, unless that is 0, it is
    `KEEPING_DOUBT`, so that they prefer such items.

    The settings of the formula, and `doubt`, may have a value for each cache, unless writes cost.
    """

    own_view: bool
    belief: Belief
    memory: np.ndarray  # [pair]
    settings: np.ndarray  # [cache]
    doubts: np.ndarray  # [cache]
    weights: np.ndarray
    tick: int

    def __init__(
        self,
        episode: Episode,
        view: str,
        time_constant: ArrayLike = math.inf,
        beta: ArrayLike = 0.0,
        prior: ArrayLike = 0.0,
        reach: ArrayLike = 1.0,
        served_weight: ArrayLike = 0.0,
        weights: ArrayLike | None = None,
        doubt: ArrayLike = 1.0,
        inner_doubt: float = 1.0,
        keeping_level: int = 0,
    ) -> None:
        self.tick = tick_length(episode) if np.any(beta) or np.any(prior) else 0
        super().__init__(episode, Clock(self.tick))
        require_size(episode, 24 * episode.pairs.count)
        self.own_view, self.belief = view in OWN_VIEWS, Belief(self.network)
        self.memory = episode.pairs.table(MEMORY)
        self.weights = np.zeros((0 if weights is None else self.network.caches, 2))
        self.weights[:] = 0 if weights is None else weights
        self.by_sole, self.ignores_copies = self.by_sole or weights is not None, self.own_view
        self.settings = np.zeros(self.network.caches, SETTINGS)
        values = np.divide(1, time_constant), beta, prior, reach, served_weight
        for name, value in zip(SETTINGS.names or (), values, strict=True):
            self.settings[name] = value
        self.doubts, network = np.full(self.network.caches, doubt, float), episode.network
        if inner_doubt != 1:
            self.doubts[network.routes.inner] *= inner_doubt
        if keeping_level:
            self.doubts[network.routes.depth == keeping_level] = KEEPING_DOUBT

    @kernel
    def memory_of(self, leaf: int, item: int) -> Any:
        return self.memory[self.network.pairs.row(item, leaf)]

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.note_request(leaf, item, source)

    @kernel
    def note_request(self, leaf: int, item: int, source: int) -> None:
        network = self.network
        self.demand.version += self.tick * (network.now > self.demand.version)
        self.note(leaf, item, network.share, 0.0)
        self.ranking.touch(item)
        if self.own_view and source != LOCAL:
            server = network.server
            self.on_fetch(leaf, item)
            if source == PEER and self.settings[server].served_weight:
                self.note(server, item, 0.0, network.share * self.belief.gain(leaf, server, NOBODY))

    @kernel
    def on_transit(self, cache: int, item: int) -> None:
        network = self.network
        self.note(cache, item, network.share, 0.0)
        if self.own_view and cache != network.server:
            self.on_fetch(cache, item)

    @kernel
    def on_fetch(self, cache: int, item: int) -> None:
        self.memory_of(cache, item).server = self.network.server + 1

    @kernel
    def note(self, leaf: int, item: int, requested: float, served: float) -> None:
        memory, now = self.memory_of(leaf, item), self.network.now
        factor = np.exp(max(-60.0, (memory.last - now) * self.settings[leaf].rate))
        memory.requested = memory.requested * factor + requested
        memory.served = memory.served * factor + served
        memory.first, memory.last = memory.first or now, now

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        prefetch(self.memory, self.network.pairs.row(item, leaf))

    @kernel
    def key(self, cache: int, item: int) -> float:
        memory, worth = self.memory_of(cache, item), self.worth(cache, item)
        end, settings = self.demand.version, self.settings[cache]
        utility = memory.requested * worth + settings.served_weight * memory.served
        if not self.tick:
            return np.log(utility) + memory.last * settings.rate
        utility = settings.prior * worth + utility * np.exp((memory.last - end) * settings.rate)
        return np.log(utility) - settings.beta * np.log(self.age(cache, item))

    @kernel
    def age(self, cache: int, item: int) -> float:
        memory = self.memory_of(cache, item)
        age = 1 + self.demand.version - memory.first
        return age * (1.0 if memory.server else self.doubts[cache])

    @kernel
    def penalty_key(self, item: int, cost: float) -> float:
        if not self.tick:
            return np.log(cost) + self.network.now * self.settings[0].rate
        return np.log(cost) - self.settings[0].beta * np.log(USUAL_AGE * self.tick)

    @kernel
    def worth(self, cache: int, item: int) -> float:
        network, belief, server = self.network, self.belief, self.memory_of(cache, item).server - 1
        reach = self.settings[cache].reach
        if len(self.weights):
            sole = server == NOBODY if self.own_view else network.is_sole(cache, item)
            return self.weights[cache, 1 if sole else 0]
        if self.own_view:
            own = belief.gain(cache, cache, server)
            return own + reach * belief.others_gain(cache, server)
        own, others = network.gain(cache, cache, item), 0.0
        if network.alike:
            others = (network.leaves - 1) * max(0.0, own - network.peer_cost)
        elif reach:
            for index in range(network.list_gains(cache, item)):
                leaf, gain = network.listed_gain(index, cache, item)
                others += gain if leaf != cache else 0.0
        return own + reach * others

    @kernel
    def make_room(self, cache: int, item: int, key: float) -> None:
        if len(self.weights):
            self.evict_weaker(cache, item, key)
        else:
            self.swap_if_better(cache, item, key)


class DigestGreedy(NarrowGreedy):
    """`own` and `others` are for the holders that `Digests.list_holders` believes in."""

    digests: Digests
    fetched_at: np.ndarray  # [pair]

    def __init__(self, episode: Episode, view: str, **settings: Any) -> None:
        super().__init__(episode, view, **settings)
        self.digests = Digests(episode, self.belief, is_on=True)
        self.fetched_at = episode.pairs.table(np.int32)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.note_request(leaf, item, source)
        if self.digests.are_due():
            self.digests.exchange()
            self.versions[:] = NOBODY  # any key may have fallen

    @kernel
    def on_fetch(self, cache: int, item: int) -> None:
        self.memory_of(cache, item).server = self.network.server + 1
        self.fetched_at[self.network.pairs.row(item, cache)] = self.network.now

    @kernel
    def worth(self, cache: int, item: int) -> float:
        fetched_at = self.fetched_at[self.network.pairs.row(item, cache)]
        server = self.memory_of(cache, item).server - 1
        holders = self.digests.list_holders(cache, item, server, fetched_at)
        if len(self.weights):
            return self.weights[cache, 0 if holders else 1]
        own, others = self.digests.gains(cache, holders)
        return own + self.settings[cache].reach * others


def local_greedy_gen(episode: Episode, view: str, **settings: Any) -> NarrowGreedy:
    return (DigestGreedy if view == "digest" else NarrowGreedy)(episode, view, **settings)


def local_greedy(episode: Episode, view: str, time_constant: float = math.inf) -> NarrowGreedy:
    weights = copy_weights(episode.network)
    return local_greedy_gen(episode, view, time_constant=time_constant, weights=weights)


class NarrowDropOldest(NarrowGreedy):
    @kernel
    def per_byte(self, item: int, key: float) -> float:
        return key


own_greedy = partial(NarrowGreedy, view="own", reach=0.0, served_weight=1.0)
age_greedy = partial(local_greedy_gen, beta=0.5, prior=1.0)
# With so large a prior the counts have no effect, and only the age decides.
drop_oldest = partial(NarrowDropOldest, beta=1.0, prior=2.0**100, weights=(1.0, SOLE))
