"""What is remembered of past requests, for the cluster and for each cache."""

from typing import Any

import numpy as np

from ..core.cache_network import PARENT, require_size
from ..core.counts import DecayedCounts
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record
from ..jit.simd import floats, load, log, store
from ..scenarios.episode import Episode
from ..scenarios.pairs import Pairs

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
RECENT_COLUMNS = (
    *(f"recent_count_{constant}" for constant in TIME_CONSTANTS[1::2]),
    *("recent_local_count_16000", "recent_since_first", "recent_since_last", "recent_new"),
)
RECENT = np.dtype([("means", "f4", len(RECENT_COLUMNS)), ("requests", "i8")], align=True)
RECENT_REQUESTS = 8_000  # the mean runs over about this many


class History(Record):
    fading: DecayedCounts
    pairs: Pairs
    cluster_tallies: np.ndarray  # [item]
    local_tallies: np.ndarray  # [pair]: the requests that reached the cache
    has_parent: bool
    local_view: bool
    recent: np.ndarray  # the cluster's; then each cache's, kept only for the local view

    def __init__(self, episode: Episode, local_view: bool) -> None:
        self.has_parent, self.local_view = episode.network.has_parent, local_view
        items, caches = len(episode.sizes), episode.network.caches
        self.pairs = episode.pairs
        require_size(episode, (items + self.pairs.count) * (TALLY.itemsize + 8))
        self.fading = DecayedCounts(TIME_CONSTANTS)
        self.cluster_tallies = zeros((items,), TALLY)
        self.local_tallies = self.pairs.table(TALLY)
        self.recent = zeros(caches + 1, RECENT)

    @kernel
    def local_tally(self, cache: int, item: int) -> Any:
        return self.local_tallies[self.pairs.row(item, cache)]

    @kernel
    def on_request(self, leaf: int, item: int, source: int, now: int, share: float) -> None:
        self.note(self.cluster_tallies[item], now, share)
        self.note_locally(leaf, item, now, share)
        self.average(self.recent[0], self.cluster_tallies[item], self.local_tally(leaf, item))
        if self.has_parent and source >= PARENT:
            self.note_locally(self.pairs.caches - 1, item, now, share)

    @kernel
    def note_locally(self, cache: int, item: int, now: int, share: float) -> None:
        tally = self.local_tally(cache, item)
        self.note(tally, now, share)
        if self.local_view:
            self.average(self.recent[cache + 1], tally, tally)

    @kernel
    def average(self, recent: Any, tally: Any, local: Any) -> None:
        """Fold in the request that the tallies have just counted."""
        counts = (tally.count[1], tally.count[3], tally.count[5], tally.count[7], local.count[4])
        ages = (1 + tally.last - tally.first, 1 + tally.last - tally.second_last)
        is_new = floats((0, 0, 0, 0, 0, 0, 0, tally.first == tally.last))
        recent.requests = min(recent.requests + 1, RECENT_REQUESTS)
        means, latest = load(recent.means), log(floats((*counts, *ages, 1))) + is_new
        store(recent.means, 0, means + (latest - means) * (1 / recent.requests))

    @kernel
    def note(self, tally: Any, now: int, share: float) -> None:
        tally.first = tally.first if tally.first else now
        tally.third_last, tally.second_last = tally.second_last, tally.last
        self.fading.count(tally, now, share)

    @kernel
    def prefetch(self, cache: int, item: int) -> None:
        prefetch(self.cluster_tallies, item)
        prefetch(self.local_tallies, self.pairs.row(item, cache))
