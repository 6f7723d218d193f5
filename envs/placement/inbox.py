"""What each cache has been told between time slots, and the rows and columns that show it."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY, require_size
from ..jit.compiling import kernel
from ..jit.memory import packed
from ..jit.record import Record, compiled_method
from ..messages.slot_messages import SlotMessages
from ..scenarios.episode import Episode
from ..scenarios.message_settings import MAX_PAYLOAD_BITS
from .listing import Listing

COUNTS_AND_TIMES = ("told_now", "told_count", "since_told", "since_first_told", "since_sent")
MESSAGE_COLUMNS = (
    *("is_talking", *COUNTS_AND_TIMES),
    *(f"payload_bit_{bit}" for bit in range(MAX_PAYLOAD_BITS)),
)
PAYLOAD = MESSAGE_COLUMNS.index("payload_bit_0")

# `latest` messages came before the time slot `slot`, and `ones` counts the set bits of their
# payloads. `count` came in all. `first`, `last` and `sent` are times.
TOLD = np.dtype(
    [(name, "i4") for name in ("slot", "latest", "count", "first", "last", "sent")]
    + [("ones", "i2", MAX_PAYLOAD_BITS)],
    align=True,
)


class Inbox(Record):
    channel: SlotMessages
    listing: Listing
    entries: np.ndarray  # [pair]
    is_talking: bool  # whether the messages of the coming time slot have yet to be delivered
    sent_rows: np.ndarray  # [cache, message] -> the row that it was about, as it was sent

    def __init__(self, episode: Episode, listing: Listing, is_on: bool) -> None:
        network = listing.network
        require_size(episode, is_on * network.pairs.count * TOLD.itemsize)
        self.channel, self.listing = SlotMessages(episode, network, is_on), listing
        self.entries, self.is_talking = network.pairs.table(TOLD, is_on), False
        self.sent_rows = packed(np.full(self.channel.messages.shape, NOBODY))

    @kernel
    def entry(self, cache: int, item: int) -> Any:
        return self.entries[self.listing.network.pairs.row(item, cache)]

    @compiled_method
    def open(self) -> None:
        self.channel.clear()
        self.is_talking = True

    @compiled_method
    def send(self, agents: np.ndarray, rows: np.ndarray, payloads: np.ndarray) -> None:
        """Both are [agent, message]. A row that is NOBODY, empty or sent already is skipped."""
        channel = self.channel
        for agent, cache in enumerate(agents):
            for index, row in enumerate(rows[agent]):
                item = NOBODY if row == NOBODY else self.listing.items[cache, row]
                for earlier in self.sent_rows[cache, : channel.count[cache]]:
                    item = NOBODY if earlier == row else item
                if item != NOBODY:
                    self.sent_rows[cache, channel.count[cache]] = row
                    self.entry(cache, item).sent = self.listing.network.now
                    channel.send(cache, item, payloads[agent, index])

    @compiled_method
    def deliver(self, agents: np.ndarray) -> None:
        """An item that is neither held nor listed gets the next free row."""
        listing, self.is_talking = self.listing, False
        for cache in agents:
            listing.pool.clear()
            listing.pool.add_all(listing.items[cache])
            for neighbour in self.channel.neighbours[cache]:
                for index in range(self.channel.sent_by(neighbour)):
                    message = self.channel.messages[neighbour, index]
                    self.note(self.entry(cache, message["item"]), message.payload)
                    listing.add_candidate(cache, message["item"])

    @kernel
    def note(self, entry: Any, payload: int) -> None:
        slot, now = self.listing.counts.slot + 1, self.listing.network.now
        if entry.slot != slot:
            entry.slot, entry.latest = slot, 0
            entry.ones[:] = 0
        entry.first, entry.last = entry.first if entry.count else now, now
        entry.latest, entry.count = entry.latest + 1, entry.count + 1
        for bit in range(self.channel.bits):
            entry.ones[bit] += payload >> bit & 1

    @compiled_method
    def write_payloads(self, agents: np.ndarray, payloads: np.ndarray, origins: np.ndarray) -> None:
        """Into arrays of NOBODY over [agent, row, sender]: payloads, and the senders' rows."""
        for agent, cache in enumerate(agents[: len(agents) * (not self.is_talking)]):
            for neighbour in self.channel.neighbours[cache]:
                sender = np.searchsorted(agents, neighbour)
                for index in range(self.channel.sent_by(neighbour)):
                    message = self.channel.messages[neighbour, index]
                    for row, item in enumerate(self.listing.items[cache]):
                        if item == message["item"]:
                            payloads[agent, row, sender] = message.payload
                            origins[agent, row, sender] = self.sent_rows[neighbour, index]

    @compiled_method
    def describe(self, cache: int, item: int, row: np.ndarray, at: int) -> None:
        """Write `MESSAGE_COLUMNS` into the row, from column `at` on."""
        entry, now = self.entry(cache, item), self.listing.network.now
        told_now = entry.latest * (entry.slot == self.listing.counts.slot + 1)
        found = (
            told_now,
            np.int64(entry.count),
            now - entry.last,
            now - entry.first,
            now - entry.sent,
        )
        row[at] = self.is_talking
        for column, value in enumerate(found):
            row[at + 1 + column] = np.log(np.float32(1 + value))
        for bit in range(MAX_PAYLOAD_BITS):
            is_known = entry.count > 0 and bit < self.channel.bits
            row[at + PAYLOAD + bit] = 2 * entry.ones[bit] / entry.latest - 1 if is_known else 0
