"""Headers: a symbol that a cache writes on a reply, for the caches that the item passes next."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork, require_size
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.record import compiled_method
from ..scenarios.episode import Episode
from ..scenarios.message_settings import MAX_HEADER_BITS
from .channel import Channel

HEADER_COLUMNS = (
    *(f"symbol_bit_{bit}" for bit in range(MAX_HEADER_BITS)),
    *("symbol_is_new", "symbol_age"),
)

# `written` is the symbol's time, and `decision` the number of the decision that picked it, from 1.
HEADER = np.dtype([(name, "i4") for name in ("symbol", "written", "decision")], align=True)
# Of the item's latest reply through a cache: its `request`, its `leaf`, and the cache before this
# one. `heard` is the last header that came, on the reply of `heard_on`. `own` is that of its copy.
ENTRY = np.dtype(
    [(name, "i4") for name in ("request", "leaf", "previous", "heard_on")]
    + [("heard", HEADER), ("own", HEADER)],
    align=True,
)
SHUFFLED = 64  # scrambling exchanges a header for one of so many earlier ones of the same cache
FROM_COPY, FROM_DECISION = range(2)


class Headers(Channel):
    """A reply has room for one header. The symbol 0 writes nothing, and so costs nothing.

    The first cache to write on a reply pays for all links down to the leaf.
    """

    size: float  # in bytes
    entries: np.ndarray  # [pair]
    top: int
    toward: np.ndarray  # these three as in `Routes`
    hops: np.ndarray
    cost: np.ndarray
    decisions: int
    sent: np.ndarray  # the header that is being delivered
    shuffled: np.ndarray  # [cache, FROM_COPY or FROM_DECISION]; `written` holds an age here

    def __init__(self, episode: Episode, network: CacheNetwork, is_on: bool) -> None:
        super().__init__(episode, network, is_on)
        require_size(episode, is_on * network.pairs.count * ENTRY.itemsize)
        self.size, self.entries = episode.messages.header_bytes, network.pairs.table(ENTRY, is_on)
        self.toward = self.hops = np.zeros((0, 0), np.int32)
        self.top, self.cost = NOBODY, np.zeros((0, 0))
        if is_on:
            routes = episode.network.routes
            self.toward, self.hops = packed(routes.toward), packed(routes.hops)
            self.top, self.cost = routes.top, packed(routes.cost.astype(float))
        self.decisions, self.sent = 0, zeros(1, HEADER)
        self.shuffled = zeros((network.caches * (is_on and self.scrambled), 2, SHUFFLED), HEADER)

    @kernel
    def entry(self, cache: int, item: int) -> Any:
        return self.entries[self.network.pairs.row(item, cache)]

    @compiled_method
    def on_request(self, leaf: int, item: int) -> None:
        """Note the way of the latest reply, and deliver the header of the copy that served it."""
        network, server, previous = self.network, self.network.server, NOBODY
        node = server
        while node != leaf:
            node = self.top if node == NOBODY else self.toward[leaf, node]
            if network.capacity[node]:
                entry = self.entry(node, item)
                entry.request, entry.leaf, entry.previous = network.now, leaf, previous
                entry.own.symbol, previous = 0, node
        if server not in (NOBODY, leaf):
            _copy(self.entry(server, item).own, self.sent[0])
            self.send(server, FROM_COPY, leaf, item, network.now, False)

    @compiled_method
    def write(self, cache: int, item: int, symbol: int) -> None:
        """The cache has decided on the item, and picks a symbol for the reply and for its copy."""
        entry = self.entry(cache, item)
        self.decisions += 1
        entry.own.symbol, entry.own.written = symbol, self.network.now
        entry.own.decision = self.decisions
        if cache != entry.leaf:
            _copy(entry.own, self.sent[0])
            is_paid = entry.heard_on == entry.request
            self.send(cache, FROM_DECISION, entry.leaf, item, entry.request, is_paid)

    @kernel
    def send(
        self, sender: int, kind: int, leaf: int, item: int, request: int, is_paid: bool
    ) -> None:
        if self.scrambled:
            self.exchange(self.shuffled[sender, kind, self.drawn_below(SHUFFLED)])
        if not self.sent[0].symbol:
            return
        if not is_paid:
            self.charge(sender, self.size, self.hops[leaf, sender], self.cost[leaf, sender])
        node = sender
        while node != leaf:
            node = self.toward[leaf, node]
            if self.network.capacity[node]:
                entry = self.entry(node, item)
                entry.heard_on = request
                _copy(self.sent[0], entry.heard)

    @kernel
    def exchange(self, earlier: Any) -> None:
        sent, now = self.sent[0], self.network.now
        sent.symbol, earlier.symbol = earlier.symbol, sent.symbol
        sent.written, earlier.written = now - earlier.written, now - sent.written
        sent.decision, earlier.decision = earlier.decision, sent.decision

    @kernel
    def describe(self, cache: int, item: int, row: np.ndarray, at: int) -> None:
        """Write `HEADER_COLUMNS` into the row, from column `at` on."""
        entry = self.entry(cache, item)
        for bit in range(MAX_HEADER_BITS):
            row[at + bit] = entry.heard.symbol >> bit & 1
        row[at + MAX_HEADER_BITS] = entry.heard_on == entry.request != 0
        row[at + MAX_HEADER_BITS + 1] = np.log(
            np.float32(1 + self.network.now - entry.heard.written)
        )


@kernel
def _copy(header: Any, target: Any) -> None:
    target.symbol, target.written, target.decision = header.symbol, header.written, header.decision
