"""The compiled side of the ledger: each request's savings and each move of a copy, as they come."""

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork
from ..helpers.limits import require_memory
from ..jit.compiling import kernel
from ..jit.record import Record
from ..scenarios.episode import Episode

ENTRY = np.dtype([("leaf", "i4"), ("item", "i4"), ("server", "i4"), ("saved", "f8")], align=True)
# `request` is the number of the request that brought an admitted item.
MOVE = np.dtype([(name, "i4") for name in ("time", "cache", "item", "change", "request")])


class LedgerBuffer(Record):
    network: CacheNetwork
    kept: bool  # if not, the arrays are empty and must not be written
    entries: np.ndarray  # [request]; `saved` is the network's total after it, before other costs
    control: np.ndarray  # [request] -> the cost of the messages on its reply, or right after it
    charged: float  # their sum
    moves: np.ndarray
    move_count: int

    def __init__(self, episode: Episode, network: CacheNetwork, kept: bool, talks: bool) -> None:
        requests = kept * episode.requests
        placement = enumerate(episode.start if kept else ())
        start = [(0, cache, item, 1, NOBODY) for cache, held in placement for item in held]
        # A request brings at most one copy to each cache that its item passes, and each may go.
        moves = 2 * (len(start) + episode.most_offers) if kept else 0
        require_memory(
            104 * requests + MOVE.itemsize * moves, "the ledger", "lower workload.requests"
        )
        self.network, self.kept, self.move_count = network, kept, len(start)
        self.entries, self.moves = np.zeros(requests, ENTRY), np.zeros(moves, MOVE)
        self.moves[: len(start)] = start
        self.control, self.charged = np.zeros(requests * talks), 0.0

    @kernel
    def on_request(self, leaf: int, item: int) -> None:
        network, entry = self.network, self.entries[self.network.now - 1]
        entry.leaf, entry.item, entry.server = leaf, item, network.server
        written = network.admissions if network.counts_requests() else network.written
        entry.saved = network.saved + network.write_cost * written + network.control_cost

    @kernel
    def on_messages(self, request: int) -> None:
        """Charge the latest messages to a request, whose number is from 1."""
        if self.kept:
            self.control[request - 1] += self.network.control_cost - self.charged
            self.charged = self.network.control_cost

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        move = self.moves[self.move_count]
        move.time, move.cache, move.item = self.network.now, cache, item
        move.change = 1 if self.network.holds(cache, item) else -1
        move.request = self.network.now - 1 if move.change > 0 else NOBODY
        while move.request >= 0 and self.entries[move.request].item != item:  # only in rounds
            move.request -= 1
        self.move_count += 1
