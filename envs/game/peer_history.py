"""What a cache remembers of its fetches and of serving others, and the columns that show it."""

from typing import Any

import numpy as np

from ..core.cache_network import LOCAL, NOBODY, PARENT, PEER, ROOT, CacheNetwork, require_size
from ..core.counts import DecayedCounts
from ..core.views import OWN_VIEWS, Belief
from ..jit.compiling import kernel
from ..jit.prefetch import prefetch
from ..jit.record import Record
from ..jit.simd import floats, log, store
from ..messages.digests import Digests
from ..scenarios.episode import Episode
from .history import TIME_CONSTANTS

PEER_COLUMNS = (
    *(f"served_count_{constant}" for constant in TIME_CONSTANTS),
    *("since_served", "since_fetch", "since_near_fetch", "served_since_fetch"),
    *("root_fetches", "near_fetches", "served_worth", "centrality"),
)

# One cache line. `count` and `last` are a counter of requests served for others. A near fetch is
# one that a peer or the parent served. `server` is 1 + the cache that served the last fetch.
INTEGERS = ("last", "fetch", "near_fetch", "served", "root_fetches", "near_fetches", "server")
PEER_RECORD = np.dtype(
    [("count", "f4", len(TIME_CONSTANTS)), *((name, "i4") for name in INTEGERS), ("worth", "f4")],
    align=True,
)
WORTH_WINDOW = 4  # `worth` is a moving average of the savings on about this many served requests


class PeerHistory(Record):
    network: CacheNetwork
    belief: Belief
    digests: Digests
    decay: DecayedCounts
    entries: np.ndarray  # [pair]; empty unless the view is among `OWN_VIEWS`

    def __init__(self, episode: Episode, network: CacheNetwork, view: str) -> None:
        needed = view in OWN_VIEWS
        require_size(episode, 2 * needed * network.pairs.count * PEER_RECORD.itemsize)
        self.network, self.belief = network, Belief(network, needed)
        self.digests = Digests(episode, self.belief, view == "digest")
        self.decay = DecayedCounts(TIME_CONSTANTS)
        self.entries = network.pairs.table(PEER_RECORD, needed)

    @kernel
    def entry(self, cache: int, item: int) -> Any:
        return self.entries[self.network.pairs.row(item, cache)]

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        network = self.network
        if source == LOCAL:
            return
        server = network.server
        self.fetched(leaf, item, server)
        if source in (PEER, PARENT):
            entry = self.entry(server, item)
            self.decay.count(entry, network.now, network.share)
            entry.served += 1
            worth = self.belief.gain(leaf, server, NOBODY)
            entry.worth += (worth - entry.worth) / min(entry.served, WORTH_WINDOW)
        elif source == ROOT and network.has_parent:
            self.fetched(network.parent, item, NOBODY)

    @kernel
    def fetched(self, cache: int, item: int, server: int) -> None:
        entry = self.entry(cache, item)
        entry.fetch, entry.server, entry.served, entry.worth = self.network.now, server + 1, 0, 0
        if server == NOBODY:
            entry.root_fetches += 1
        else:
            entry.near_fetch = self.network.now
            entry.near_fetches += 1

    @kernel
    def last_server(self, cache: int, item: int) -> int:
        """Who served the cache's last fetch of the item; NOBODY for the root, or if none did."""
        return self.entry(cache, item).server - 1

    @kernel
    def list_holders(self, cache: int, item: int) -> int:
        """Under the digest view, as `Digests.list_holders`."""
        entry = self.entry(cache, item)
        return self.digests.list_holders(cache, item, entry.server - 1, entry.fetch)

    @kernel
    def seems_sole(self, cache: int, item: int) -> bool:
        """Whether the cache believes that no other holds the item."""
        if self.digests.is_on:
            return self.list_holders(cache, item) == 0
        return self.last_server(cache, item) == NOBODY

    @kernel
    def digest_worths(self, cache: int, holders: int) -> tuple[float, float]:
        """A copy's own worth and `peer_worth`, given the `holders` that have just been listed."""
        own, others = self.digests.gains(cache, holders)
        return own, others / max(1, self.network.leaves - (cache < self.network.leaves))

    @kernel
    def peer_worth(self, cache: int, server: int) -> float:
        """What the cache believes its copy to save on a request at an average other leaf."""
        others = self.network.leaves - (cache < self.network.leaves)
        return self.belief.others_gain(cache, server) / max(1, others)

    @kernel
    def describe(self, cache: int, item: int, per_cost: float, row: np.ndarray, at: int) -> None:
        """Write `PEER_COLUMNS` into the row, from column `at` on."""
        self.write(self.entry(cache, item), self.peer_worth(cache, NOBODY), per_cost, row, at)

    @kernel
    def write(self, entry: Any, centrality: float, per_cost: float, row: Any, at: int) -> None:
        now = self.network.now
        store(row, at, log(self.decay.at(entry, now) + 1))
        times = (now - entry.last, now - entry.fetch, now - entry.near_fetch)
        counts = (entry.served, entry.root_fetches, entry.near_fetches)
        worths = floats((0, 0, 0, 0, 0, 0, entry.worth, centrality))
        store(row, at + 8, log(floats((*times, *counts, 0, 0)) + 1) + worths * per_cost)

    @kernel
    def prefetch(self, cache: int, item: int) -> None:
        prefetch(self.entries, self.network.pairs.row(item, cache))
