"""`header-greedy`: a hand-made protocol, against which a learned one is held."""

import math

import numpy as np
from numpy.typing import ArrayLike

from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.messages.headers import Headers
from leafcache.envs.scenarios.episode import Episode

from .age_greedy import BETA, LONG_TIME_CONSTANT
from .narrow_views import WEIGHTS, NarrowGreedy
from .tuning import Axis

TIMES = [round(1000 * 2 ** (step / 2)) for step in range(-12, 21)]
FACTORS = [2 ** (step / 2) for step in range(-24, 3)]
SEARCH = {
    "time_constant": Axis(LONG_TIME_CONSTANT.values, [4_000, math.inf]),
    "beta": Axis(BETA.values, [0.3, 1]),
    "prior": Axis([*WEIGHTS, 2.0**10], [1, 2.0**10]),
    "age_unit": Axis(TIMES, [707]),
    "sole_offset": Axis([0, *TIMES], [1414]),
    "duplicate_offset": Axis([0, *TIMES], [707]),
    "duplicate": Axis(FACTORS, [0.5]),
    "inner_duplicate": Axis(FACTORS, [0.125]),
    "served_weight": Axis(WEIGHTS, [0.5]),
}
AGE_RANGE = 81  # the levels of age divide the range from `age_unit` to so many times that
WITHIN_LEVEL = 0.25  # how far into its level, on the log scale, a receiver puts an age


class HeaderGreedy(NarrowGreedy):
    """`age-greedy@own`, with what the caches above say of an item.

    A symbol's lowest bit says that the sender, or a cache above it, has kept the item. The others
    give the item's age as the sender knows it, on a log scale from `age_unit` up.

    A receiver takes the item for as old as anyone has said, plus `sole_offset`. If another cache
    served it or has kept it, that is `duplicate_offset`, and the copy's worth is multiplied by
    `duplicate`, or by `inner_duplicate` in an inner cache. All settings but `age_unit` may have a
    value for each cache.
    """

    headers: Headers
    least_ages: np.ndarray  # [level]
    usual_ages: np.ndarray
    sole_offsets: np.ndarray  # [cache]
    duplicate_offsets: np.ndarray
    duplicates: np.ndarray

    def __init__(
        self,
        episode: Episode,
        time_constant: ArrayLike = math.inf,
        beta: ArrayLike = 1.0,
        prior: ArrayLike = 1.0,
        age_unit: float = 707,
        sole_offset: ArrayLike = 1414,
        duplicate_offset: ArrayLike = 707,
        duplicate: ArrayLike = 0.5,
        inner_duplicate: ArrayLike = 0.125,
        served_weight: ArrayLike = 0.5,
    ) -> None:
        super().__init__(episode, "own", time_constant, beta, prior, served_weight=served_weight)
        self.headers = Headers(episode, self.network, is_on=True)
        levels = 1 << episode.messages.header_bits - 1
        self.least_ages = np.r_[0, age_unit * AGE_RANGE ** (np.arange(levels - 1) / levels)]
        self.usual_ages = self.least_ages * AGE_RANGE ** (WITHIN_LEVEL / levels)
        self.sole_offsets = np.full(self.network.caches, sole_offset, float)
        self.duplicate_offsets = np.full(self.network.caches, duplicate_offset, float)
        self.duplicates = np.where(episode.network.routes.inner, inner_duplicate, duplicate)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.note_request(leaf, item, source)
        self.headers.on_request(leaf, item)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        memory, entry = self.memory_of(cache, item), self.headers.entry(cache, item)
        if entry.heard_on == entry.request:
            seen_at = entry.heard.written - int(self.usual_ages[entry.heard.symbol >> 1])
            memory.first = max(1, min(memory.first, seen_at))
        self.admit_if_better(cache, item)
        age, level = self.network.now - memory.first, 0
        for least in self.least_ages[1:]:
            level += age >= least
        is_kept = self.network.holds(cache, item) or self.seems_duplicate(cache, item)
        self.headers.write(cache, item, 2 * level + (1 if is_kept else 0))

    @kernel
    def seems_duplicate(self, cache: int, item: int) -> bool:
        """Whether a cache served its last reply, or said on it that it has kept the item."""
        entry = self.headers.entry(cache, item)
        is_told = entry.heard_on == entry.request and entry.heard.symbol & 1 != 0
        return is_told or self.memory_of(cache, item).server != 0

    @kernel
    def worth(self, cache: int, item: int) -> float:
        sole = self.belief.own_gain(cache, NOBODY) + self.belief.others_gain(cache, NOBODY)
        return sole * (self.duplicates[cache] if self.seems_duplicate(cache, item) else 1.0)

    @kernel
    def age(self, cache: int, item: int) -> float:
        offsets = self.duplicate_offsets if self.seems_duplicate(cache, item) else self.sole_offsets
        return 1 + offsets[cache] + self.demand.version - self.memory_of(cache, item).first
