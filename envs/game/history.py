"""What is remembered of past requests, for the cluster and for each cache."""

from typing import Any

import numpy as np

from ..core.cluster import PARENT, require_size
from ..core.compiling import kernel
from ..core.counts import Fading
from ..core.lanes import prefetch
from ..core.memory import zeros
from ..core.record import Record
from ..episode import Episode

TIME_CONSTANTS = (60, 250, 1_000, 4_000, 16_000, 64_000, 256_000, np.inf)

# One cache line. Times are request numbers from 1; 0 stands for "not since the start".
TIMES = ("first", "last", "second_last", "third_last")
TALLY = np.dtype(
    {
        "names": ["count", *TIMES],
        "formats": [("f4", len(TIME_CONSTANTS)), *["i4"] * len(TIMES)],
        "itemsize": 64,
    },
    align=True,
)


class History(Record):
    fading: Fading
    cluster_tallies: np.ndarray  # [item]
    local_tallies: np.ndarray  # [item, cache]: the requests that reached the cache
    has_parent: bool

    def __init__(self, episode: Episode) -> None:
        self.has_parent = episode.network.has_parent
        items, caches = len(episode.sizes), episode.network.leaves + self.has_parent
        require_size(episode, items * (caches + 1) * (TALLY.itemsize + 8))
        self.fading = Fading(TIME_CONSTANTS)
        self.cluster_tallies = zeros((items,), TALLY)
        self.local_tallies = zeros((items, caches), TALLY)

    @kernel
    def saw(self, leaf: int, item: int, source: int, now: int) -> None:
        self.note(self.cluster_tallies[item], now)
        self.note(self.local_tallies[item, leaf], now)
        if self.has_parent and source >= PARENT:
            self.note(self.local_tallies[item, -1], now)

    @kernel
    def note(self, tally: Any, now: int) -> None:
        tally.first = tally.first if tally.first else now
        tally.third_last, tally.second_last = tally.second_last, tally.last
        self.fading.count(tally, now)

    @kernel
    def expect(self, cache: int, item: int) -> None:
        prefetch(self.cluster_tallies, item)
        prefetch(self.local_tallies, item * self.local_tallies.shape[1] + cache)
