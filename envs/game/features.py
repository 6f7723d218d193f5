"""The columns of an observation. Changing any of them makes a new version of the environment."""

import numpy as np

from ..core.cluster import NOBODY, Cluster
from ..core.compiling import kernel
from ..core.lanes import floats, integers, log, store, to_floats
from ..core.record import Record
from .agents import Agents
from .history import TIME_CONSTANTS, History

COLUMNS = (
    *(f"cluster_count_{constant}" for constant in TIME_CONSTANTS),
    *(f"local_count_{constant}" for constant in TIME_CONSTANTS),
    *("since_first", "since_last", "since_second_last", "since_third_last"),
    *("local_since_first", "local_since_last", "local_since_second_last", "elapsed"),
    *("is_request", "sole_copy", "own_worth", "peer_worth", "frees", "size", "held", "leaves"),
)
WIDTH = len(COLUMNS)
BOUND = 64.0  # no logarithm of a time, a count or a ratio of sizes reaches this


class Features(Record):
    cluster: Cluster
    agents: Agents
    history: History
    per_cost: float  # 1 / the highest cost of a miss

    def __init__(self, agents: Agents) -> None:
        self.cluster, self.agents, self.history = agents.cluster, agents, agents.shortlist.history
        self.per_cost = 1 / (self.cluster.root_cost + self.cluster.leaf_cost.max())

    @kernel
    def item_of(self, cache: int, row: int) -> int:
        """The item that a row of the cache's observation describes, or NOBODY."""
        shortlist, request = self.agents.shortlist, self.agents.waiting[cache]
        if row == 0 or request == NOBODY:
            return request
        if row > shortlist.length[cache]:
            return NOBODY
        return self.cluster.item_in[cache, shortlist.slots[cache, row - 1]]

    @kernel
    def expect(self, cache: int) -> None:
        """Prefetch what `observe` will read."""
        shortlist = self.agents.shortlist
        for index in range(shortlist.length[cache]):
            item = self.cluster.item_in[cache, shortlist.slots[cache, index]]
            self.history.expect(cache, item)
            self.cluster.expect(self.cluster.parent, item)

    @kernel
    def observe(self, cache: int, rows: np.ndarray, mask: np.ndarray) -> None:
        for row in range(len(rows)):
            item = self.item_of(cache, row)
            mask[row] = (item != NOBODY) | (row == 0)
            if item == NOBODY:
                rows[row] = 0
            else:
                self.describe(cache, item, self.agents.shortlist.local_view, rows[row])

    @kernel
    def describe(self, cache: int, item: int, local_view: bool, row: np.ndarray) -> None:
        cluster, fading, now = self.cluster, self.history.fading, self.cluster.now
        whole, local = self.history.cluster_tallies[item], self.history.local_tallies[item, cache]
        shown = 0.0 if local_view else 1.0
        store(row, 0, log(fading.at(whole, now) * shown + 1))
        store(row, 8, log(fading.at(local, now) + 1))

        times = (whole.first, whole.last, whole.second_last, whole.third_last)
        ages = to_floats(now - integers((*times, local.first, local.last, local.second_last, 0)))
        store(row, 16, log(ages * floats((shown, shown, shown, shown, 1, 1, 1, 1)) + 1))

        size, held = float(cluster.items[item].size), cluster.held[cache]
        is_request = item == self.agents.waiting[cache]
        own, peer = self.worth(cache, item)
        frees = min(1.0, size / self.agents.shortfall[cache])
        relative_size = size * held / (cluster.capacity[cache] - cluster.room[cache])
        plain = floats((is_request, cluster.is_sole(cache, item), own, peer, frees, 0, 0, 0))
        store(row, 24, plain + log(floats((1, 1, 1, 1, 1, relative_size, held, cluster.leaves))))

    @kernel
    def worth(self, cache: int, item: int) -> tuple[float, float]:
        """What the copy saves on a request at this cache, and on one at an average other leaf."""
        cluster, peer = self.cluster, 0.0
        is_leaf = cache != cluster.parent
        own = cluster.gain(cache, cache, item) if is_leaf else 0.0
        if is_leaf and cluster.alike:
            peer = max(0.0, own - cluster.peer_cost)
        elif not (is_leaf and cluster.one_peer_cost and cluster.copies_besides(cache, item) > 0):
            for leaf in range(cluster.leaves):
                if leaf != cache:
                    peer += cluster.gain(leaf, cache, item) / (cluster.leaves - is_leaf)
        return own * self.per_cost, peer * self.per_cost
