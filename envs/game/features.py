"""The columns of an observation. Changing any of them makes a new version of the environment."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork
from ..core.views import OWN_VIEWS
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record, compiled_method
from ..jit.simd import eight_floats, floats, integers, load, log, multiply_add, store, to_floats
from ..messages.digests import DIGEST_COLUMNS
from ..messages.headers import HEADER_COLUMNS
from .agent_rule import AgentRule
from .history import RECENT_COLUMNS, TIME_CONSTANTS, History
from .peer_history import PEER_COLUMNS

COLUMNS = (
    *(f"cluster_count_{constant}" for constant in TIME_CONSTANTS),
    *(f"local_count_{constant}" for constant in TIME_CONSTANTS),
    *("since_first", "since_last", "since_second_last", "since_third_last"),
    *("local_since_first", "local_since_last", "local_since_second_last", "size"),
    *("is_request", "sole_copy", "own_worth", "peer_worth", "frees", "elapsed", "held", "leaves"),
    *RECENT_COLUMNS,
)
OWN_COLUMNS = COLUMNS + PEER_COLUMNS
WIDTH = len(COLUMNS)
ALL_COLUMNS = OWN_COLUMNS + DIGEST_COLUMNS + HEADER_COLUMNS
OWN_WIDTH = len(OWN_COLUMNS)
SOLE_COPY, OWN_WORTH, PEER_WORTH, FREES = map(
    COLUMNS.index, ("sole_copy", "own_worth", "peer_worth", "frees")
)
COMMON = (*COLUMNS[COLUMNS.index("elapsed") :], "centrality")  # equal in all rows of a decision
CLUSTER_WIDE = (*COLUMNS[:8], *COLUMNS[16:20])  # blank in the other views
BOUND = 64.0  # no logarithm of a time, a count or a ratio of sizes reaches this

# Columns are computed a block at a time. A set of blocks is a number with a bit for each.
BLOCK = 8
CLUSTER_COUNTS, LOCAL_COUNTS, TIMES, WORTHS, RECENT, PEER_BLOCKS = 1, 2, 4, 8, 16, 32 | 64
ALL_BLOCKS = 127


def columns_of(view: str, headers: bool = False) -> tuple[str, ...]:
    return COLUMNS + added_by(view) + HEADER_COLUMNS * headers


def added_by(view: str) -> tuple[str, ...]:
    """The columns that a view adds to those of every view, in either game."""
    return PEER_COLUMNS * (view in OWN_VIEWS) + DIGEST_COLUMNS * (view == "digest")


class ItemFeatures(Record):
    """The columns that the two games share."""

    network: CacheNetwork
    history: History
    per_cost: float  # 1 / the highest cost of a miss

    def __init__(self, network: CacheNetwork, history: History) -> None:
        self.network, self.history = network, history
        self.per_cost = 1 / (network.root_cost + network.leaf_cost[: network.leaves].max())

    @kernel
    def listed(self, cache: int, row: int) -> int:
        """The item in a row of the cache's observation."""
        raise NotImplementedError

    @kernel
    def write_history(
        self,
        cache: int,
        count: int,
        local_view: bool,
        per_size: float,
        rows: np.ndarray,
        blocks: int,
    ) -> None:
        """Write the counts, the times, and the size times `per_size`.

        The work is cut into short loops, whose iterations the processor can overlap.
        """
        if blocks & (CLUSTER_COUNTS | LOCAL_COUNTS):
            self.write_counts(cache, count, local_view, rows, blocks)
        if blocks & TIMES:
            self.write_times(cache, count, local_view, per_size, rows)
        for block in range(3):
            for row in range(count * (blocks >> block & 1)):
                store(rows[row], BLOCK * block, log(eight_floats(rows[row], BLOCK * block)))

    @kernel
    def write_counts(
        self, cache: int, count: int, local_view: bool, rows: np.ndarray, blocks: int
    ) -> None:
        history, now = self.history, self.network.now
        for row in range(count):
            item, whole = self.listed(cache, row), floats((0, 0, 0, 0, 0, 0, 0, 0))
            if blocks & CLUSTER_COUNTS and not local_view:
                whole = history.decay.at(history.global_counters[item], now)
            store(rows[row], 0, whole + 1)
            if blocks & LOCAL_COUNTS:
                local = history.decay.at(history.local_counter(cache, item), now)
                store(rows[row], BLOCK, local + 1)

    @kernel
    def write_times(
        self, cache: int, count: int, local_view: bool, per_size: float, rows: np.ndarray
    ) -> None:
        network, now, shown = self.network, self.network.now, 0.0 if local_view else 1.0
        times_shown = floats((shown, shown, shown, shown, 1, 1, 1, 0))
        ones = floats((1, 1, 1, 1, 1, 1, 1, 0))
        for row in range(count):
            item = self.listed(cache, row)
            local = self.history.local_counter(cache, item)
            whole = local if local_view else self.history.global_counters[item]
            times = (whole.first, whole.last, whole.second_last, whole.third_last)
            local_times = (local.first, local.last, local.second_last, local.third_last)
            ages = multiply_add(to_floats(now - integers(times + local_times)), times_shown, ones)
            size = network.items[item].size * per_size
            store(rows[row], 2 * BLOCK, multiply_add(1 - ones, size, ages))

    @kernel
    def worth(self, cache: int, item: int) -> tuple[float, float]:
        """What the copy saves on a request at this cache, and on one at an average other leaf."""
        network, peer = self.network, 0.0
        is_leaf = cache < network.leaves
        own = network.gain(cache, cache, item) if is_leaf else 0.0
        if is_leaf and network.alike:
            peer = max(0.0, own - network.peer_cost)
        elif not (is_leaf and network.one_peer_cost and network.copies_besides(cache, item) > 0):
            for index in range(network.list_gains(cache, item)):
                leaf, gain = network.listed_gain(index, cache, item)
                if leaf != cache:
                    peer += gain / (network.leaves - is_leaf)
        return own * self.per_cost, peer * self.per_cost


class Features(ItemFeatures):
    rule: AgentRule
    usual_worths: np.ndarray  # [is a candidate, copies up to 2], among alike leaves with no parent
    header_column: int  # the first of `HEADER_COLUMNS`

    def __init__(self, rule: AgentRule) -> None:
        super().__init__(rule.network, rule.candidates.history)
        self.rule, peer_history = rule, rule.candidates.peer_history
        self.header_column = OWN_WIDTH if rule.candidates.own_view else WIDTH
        self.header_column += len(DIGEST_COLUMNS) * peer_history.digests.is_on
        peer_cost = min(1.0, self.network.peer_cost * self.per_cost)
        self.usual_worths = zeros((2, 3), [("value", "f4", BLOCK)])
        for is_held, copies in np.ndindex(2, 3):
            worths = (1, 1, 1 - peer_cost) if copies == is_held else (0, peer_cost, 0)
            self.usual_worths["value"][is_held, copies, :4] = not is_held, *worths

    @kernel
    def row_count(self, cache: int) -> int:
        """The rows of the cache's observation that describe an item."""
        return 0 if self.rule.waiting[cache] == NOBODY else 1 + self.rule.candidates.length[cache]

    @kernel
    def listed(self, cache: int, row: int) -> int:
        if row == 0:
            return self.rule.waiting[cache]
        return self.network.item_in[cache, self.rule.candidates.slots[cache, row - 1]]

    @kernel
    def prefetch(self, cache: int, blocks: int) -> None:
        """Start fetching from memory what `observe` will read."""
        candidates, history = self.rule.candidates, self.history
        for index in range(candidates.length[cache]):
            item = self.network.item_in[cache, candidates.slots[cache, index]]
            if blocks & (CLUSTER_COUNTS | TIMES) and not candidates.local_view:
                prefetch(history.global_counters, item)
            if blocks & (LOCAL_COUNTS | TIMES):
                prefetch(history.local_counters, history.pairs.row(item, cache))
            if candidates.own_view:
                candidates.peer_history.prefetch(cache, item)
            prefetch(self.network.items, item)

    @kernel
    def observe(self, cache: int, rows: np.ndarray, mask: np.ndarray, blocks: int) -> None:
        """Write the mask, and at least those `blocks` of the columns."""
        count = self.row_count(cache)
        self.describe(cache, count, False, rows, blocks)
        for row in range(len(rows)):
            mask[row] = row < max(1, count)
        if count < len(rows):
            rows[count:] = 0
        if self.rule.has_messages:
            self.add_messages(cache, count, rows, mask)

    @compiled_method
    def add_messages(self, cache: int, count: int, rows: np.ndarray, mask: np.ndarray) -> None:
        """Write the channels' columns, and the mask of the actions that have a symbol."""
        peer_history = self.rule.candidates.peer_history
        for row in range(count):
            item = self.listed(cache, row)
            if peer_history.digests.is_on:
                holders = peer_history.list_holders(cache, item)
                own, peer = peer_history.digest_worths(cache, holders)
                rows[row, SOLE_COPY], rows[row, OWN_WORTH] = holders == 0, own * self.per_cost
                rows[row, PEER_WORTH] = peer * self.per_cost
                peer_history.digests.describe(cache, item, rows[row], OWN_WIDTH)
            if self.rule.headers.is_on:
                self.rule.headers.describe(cache, item, rows[row], self.header_column)
        for first in range(len(rows), len(mask), len(rows)):
            for row in range(len(rows)):
                mask[first + row] = row < count

    @kernel
    def describe(
        self, cache: int, count: int, whole_view: bool, rows: np.ndarray, blocks: int
    ) -> None:
        """Write `count` rows in the cache's view, or with `whole_view` in the cluster view."""
        network, local_view = self.network, self.rule.candidates.local_view and not whole_view
        per_size = network.held[cache] / (network.capacity[cache] - network.room[cache])
        self.write_history(cache, count, local_view, per_size, rows, blocks)
        if self.rule.candidates.own_view and not whole_view:
            self.write_beliefs(cache, count, rows, blocks)
        elif blocks & WORTHS:
            self.write_worths(cache, count, rows)
        recent = load(self.history.recent[cache + 1 if local_view else 0].means)
        for row in range(count if blocks & RECENT else 0):
            store(rows[row], 4 * BLOCK, recent)

    @kernel
    def write_worths(self, cache: int, count: int, rows: np.ndarray) -> None:
        network, common = self.network, self.common_columns(cache)
        per_shortfall = 1 / self.rule.shortfall[cache]
        is_usual = network.alike and not network.has_parent
        for row in range(count):
            item = self.listed(cache, row)
            entry = network.items[item]
            if is_usual:
                worths = load(self.usual_worths[min(row, 1), min(entry.copies, 2)].value)
            else:
                own, peer = self.worth(cache, item)
                worths = floats((row == 0, network.is_sole(cache, item), own, peer, 0, 0, 0, 0))
            store(rows[row], 3 * BLOCK, common + worths)
            rows[row, FREES] = min(1.0, entry.size * per_shortfall)

    @kernel
    def write_beliefs(self, cache: int, count: int, rows: np.ndarray, blocks: int) -> None:
        """The worth columns as believed under the own view, and the peer history."""
        peer_history, common = self.rule.candidates.peer_history, self.common_columns(cache)
        per_shortfall = 1 / self.rule.shortfall[cache]
        for row in range(count):
            item = self.listed(cache, row)
            if blocks & PEER_BLOCKS:
                peer_history.describe(cache, item, self.per_cost, rows[row], WIDTH)
            server = peer_history.last_server(cache, item)
            own = peer_history.belief.own_gain(cache, server) * self.per_cost
            peer = peer_history.peer_worth(cache, server) * self.per_cost
            frees = min(1.0, self.network.items[item].size * per_shortfall)
            worths = floats((row == 0, server == NOBODY, own, peer, frees, 0, 0, 0))
            store(rows[row], 3 * BLOCK, common + worths)

    @kernel
    def common_columns(self, cache: int) -> Any:
        network = self.network
        return log(floats((1, 1, 1, 1, 1, network.now + 1, network.held[cache], network.leaves)))
