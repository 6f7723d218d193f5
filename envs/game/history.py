"""What is remembered of past requests, for the whole network and for each cache."""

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
COUNTER = np.dtype(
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
    decay: DecayedCounts
    pairs: Pairs
    global_counters: np.ndarray  # [item]
    local_counters: np.ndarray  # [pair]: the requests that reached the cache
    has_parent: bool
    local_view: bool
    recent: np.ndarray  # the network's; then each cache's, kept only for the local view

    def __init__(self, episode: Episode, local_view: bool) -> None:
        self.has_parent, self.local_view = episode.network.has_parent, local_view
        items, caches = len(episode.sizes), episode.network.caches
        self.pairs = episode.pairs
        require_size(episode, (items + self.pairs.count) * (COUNTER.itemsize + 8))
        self.decay = DecayedCounts(TIME_CONSTANTS)
        self.global_counters = zeros((items,), COUNTER)
        self.local_counters = self.pairs.table(COUNTER)
        self.recent = zeros(caches + 1, RECENT)

    @kernel
    def local_counter(self, cache: int, item: int) -> Any:
        return self.local_counters[self.pairs.row(item, cache)]

    @kernel
    def on_request(self, leaf: int, item: int, source: int, now: int, share: float) -> None:
        self.note(self.global_counters[item], now, share)
        self.note_locally(leaf, item, now, share)
        self.average(self.recent[0], self.global_counters[item], self.local_counter(leaf, item))
        if self.has_parent and source >= PARENT:
            self.note_locally(self.pairs.caches - 1, item, now, share)

    @kernel
    def note_locally(self, cache: int, item: int, now: int, share: float) -> None:
        counter = self.local_counter(cache, item)
        self.note(counter, now, share)
        if self.local_view:
            self.average(self.recent[cache + 1], counter, counter)

    @kernel
    def average(self, recent: Any, counter: Any, local: Any) -> None:
        """Add to the moving means the request that has just been counted."""
        count = counter.count
        counts = (count[1], count[3], count[5], count[7], local.count[4])
        ages = (1 + counter.last - counter.first, 1 + counter.last - counter.second_last)
        is_new = floats((0, 0, 0, 0, 0, 0, 0, counter.first == counter.last))
        recent.requests = min(recent.requests + 1, RECENT_REQUESTS)
        means, latest = load(recent.means), log(floats((*counts, *ages, 1))) + is_new
        store(recent.means, 0, means + (latest - means) * (1 / recent.requests))

    @kernel
    def note(self, counter: Any, now: int, share: float) -> None:
        counter.first = counter.first if counter.first else now
        counter.third_last, counter.second_last = counter.second_last, counter.last
        self.decay.count(counter, now, share)

    @kernel
    def prefetch(self, cache: int, item: int) -> None:
        prefetch(self.global_counters, item)
        prefetch(self.local_counters, self.pairs.row(item, cache))
