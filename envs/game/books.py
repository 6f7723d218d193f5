"""The compiled side of the ledger: each request's savings and each move of a copy, as they come."""

import numpy as np

from ..core.cluster import Cluster
from ..helpers.limits import require_memory
from ..jit.compiling import kernel
from ..jit.record import Record
from ..scenarios.episode import Episode

ENTRY = np.dtype([("leaf", "i4"), ("item", "i4"), ("saved", "f8")], align=True)
MOVE = np.dtype([(name, "i4") for name in ("time", "cache", "item", "change")], align=True)


class Books(Record):
    cluster: Cluster
    kept: bool  # if not, the books are empty and must not be written
    entries: np.ndarray  # [request]; `saved` is the cluster's total after it
    moves: np.ndarray
    move_count: int

    def __init__(self, episode: Episode, cluster: Cluster, kept: bool) -> None:
        requests = kept * episode.requests
        placement = enumerate(episode.start if kept else ())
        start = [(0, cache, item, 1) for cache, held in placement for item in held]
        # A request brings at most one copy to its leaf and one to the parent, and each may go.
        moves = 2 * (len(start) + (1 + cluster.has_parent) * requests)
        require_memory(96 * requests + 16 * moves, "the ledger", "lower workload.requests")
        self.cluster, self.kept, self.move_count = cluster, kept, len(start)
        self.entries, self.moves = np.zeros(requests, ENTRY), np.zeros(moves, MOVE)
        self.moves[: len(start)] = start

    @kernel
    def saw(self, leaf: int, item: int) -> None:
        entry = self.entries[self.cluster.now - 1]
        entry.leaf, entry.item, entry.saved = leaf, item, self.cluster.saved

    @kernel
    def moved(self, cache: int, item: int) -> None:
        move = self.moves[self.move_count]
        move.time, move.cache, move.item = self.cluster.now, cache, item
        move.change = 1 if self.cluster.holds(cache, item) else -1
        self.move_count += 1
