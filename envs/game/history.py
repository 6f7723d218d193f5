"""What is remembered of past requests, for the cluster and for each cache."""

from typing import Any

import numpy as np

from ..core.cluster import PARENT, require_size
from ..core.compiling import kernel
from ..core.counts import Fading
from ..core.lanes import floats, load, log, prefetch, store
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

# What recent requests looked like on arrival, on average. One item's past cannot tell static demand
# from aging or from bursts, and a policy that is to run anywhere must know which it faces.
CLIMATE_COLUMNS = (
    *(f"recent_count_{constant}" for constant in TIME_CONSTANTS[1::2]),
    *("recent_local_count_16000", "recent_since_first", "recent_since_last", "recent_new"),
)
CLIMATE = np.dtype([("means", "f4", len(CLIMATE_COLUMNS)), ("requests", "i8")], align=True)
CLIMATE_REQUESTS = 8_000  # the mean runs over about this many


class History(Record):
    fading: Fading
    cluster_tallies: np.ndarray  # [item]
    local_tallies: np.ndarray  # [item, cache]: the requests that reached the cache
    has_parent: bool
    local_view: bool
    climates: np.ndarray  # the cluster's; then each cache's, kept only for the local view

    def __init__(self, episode: Episode, local_view: bool) -> None:
        self.has_parent, self.local_view = episode.network.has_parent, local_view
        items, caches = len(episode.sizes), episode.network.leaves + self.has_parent
        require_size(episode, items * (caches + 1) * (TALLY.itemsize + 8))
        self.fading = Fading(TIME_CONSTANTS)
        self.cluster_tallies = zeros((items,), TALLY)
        self.local_tallies = zeros((items, caches), TALLY)
        self.climates = zeros(caches + 1, CLIMATE)

    @kernel
    def saw(self, leaf: int, item: int, source: int, now: int) -> None:
        self.note(self.cluster_tallies[item], now)
        self.note_locally(leaf, item, now)
        self.average(self.climates[0], self.cluster_tallies[item], self.local_tallies[item, leaf])
        if self.has_parent and source >= PARENT:
            self.note_locally(self.local_tallies.shape[1] - 1, item, now)

    @kernel
    def note_locally(self, cache: int, item: int, now: int) -> None:
        tally = self.local_tallies[item, cache]
        self.note(tally, now)
        if self.local_view:
            self.average(self.climates[cache + 1], tally, tally)

    @kernel
    def average(self, climate: Any, tally: Any, local: Any) -> None:
        """Fold in the request that the tallies have just counted."""
        counts = (tally.count[1], tally.count[3], tally.count[5], tally.count[7], local.count[4])
        ages = (1 + tally.last - tally.first, 1 + tally.last - tally.second_last)
        is_new = floats((0, 0, 0, 0, 0, 0, 0, tally.first == tally.last))
        climate.requests = min(climate.requests + 1, CLIMATE_REQUESTS)
        means, latest = load(climate.means), log(floats((*counts, *ages, 1))) + is_new
        store(climate.means, 0, means + (latest - means) * (1 / climate.requests))

    @kernel
    def note(self, tally: Any, now: int) -> None:
        tally.first = tally.first if tally.first else now
        tally.third_last, tally.second_last = tally.second_last, tally.last
        self.fading.count(tally, now)

    @kernel
    def expect(self, cache: int, item: int) -> None:
        prefetch(self.cluster_tallies, item)
        prefetch(self.local_tallies, item * self.local_tallies.shape[1] + cache)
