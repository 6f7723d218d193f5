"""Discounted sums over later requests, for the marginal reward and the ledger.

They look ahead, so no observation may read them. A sum is a row with `sums` as of its `time`.
"""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork, require_size
from ..jit.compiling import compiled, kernel
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode


def empty_sums(count: int, width: int) -> np.ndarray:
    return np.zeros(count, [("sums", "f8", (width,)), ("time", "i4")])


@kernel
def discount(row: Any, time: int, horizon: float) -> float:
    """exp(-d / horizon), for a row that stands d after `time`. An empty row has the time 0."""
    exponent = (time - row.time) / horizon
    return np.exp(exponent) if exponent < 0 else 1.0


@kernel
def add_earlier(row: Any, time: int, values: Any, horizon: float) -> None:
    """S(t) = value + exp(-(t' - t) / horizon) * S(t'), where t' is the time of the next event."""
    factor, row.time = discount(row, time, horizon), time
    for part in range(len(values)):
        row.sums[part] = values[part] + factor * row.sums[part]


@compiled
def sums_after(rows: np.ndarray, events: Any, queries: Any, horizon: float, out: Any) -> None:
    """For each query, write the discounted sums over its key's later events into `out[part]`.

    `events` has times, keys and two values, and a third part counts them. `queries` has times,
    keys, and their order in time. `rows` has an empty sum for each key; keys below 0 are skipped.
    """
    (event_times, event_keys, first, second), (times, keys, order) = events, queries
    event = len(event_keys) - 1
    for index in order[::-1]:
        while event >= 0 and event_times[event] > times[index]:
            if event_keys[event] >= 0:
                values = first[event], second[event], 1.0
                add_earlier(rows[event_keys[event]], event_times[event], values, horizon)
            event -= 1
        row = rows[keys[index]]
        factor = discount(row, times[index], horizon)
        for part in range(len(out)):
            out[part][index] = factor * row.sums[part]


class Hindsight(Record):
    """Each leaf's later requests for an item. One that is d requests away and gets a share s of
    the item counts as s * exp(-d / horizon)."""

    network: CacheNetwork
    horizon: float
    upcoming: np.ndarray  # [pair] -> the sum from its next request on
    after: np.ndarray  # [request] -> the sum that takes over once it has been served

    def __init__(self, episode: Episode, network: CacheNetwork, horizon: float | None) -> None:
        """With no horizon the record is empty, and must not be read."""
        pairs, requests = (network.pairs.count, episode.requests) if horizon else (0, 0)
        require_size(episode, 80 * pairs + 32 * requests)
        self.network, self.horizon = network, horizon or 0.0
        self.upcoming, self.after = empty_sums(pairs, 1), empty_sums(requests, 1)

    @compiled_method
    def look_ahead(self, leaves: np.ndarray, items: np.ndarray) -> None:
        """Sum all requests of the episode, from the last to the first. Call this once, first."""
        network = self.network
        for index in range(len(items) - 1, -1, -1):
            share = network.share_of(index, items[index]) if len(network.sent) else 1.0
            row = self.after[index] = self.upcoming[network.pairs.row(items[index], leaves[index])]
            add_earlier(row, index + 1, (share,), self.horizon)

    @kernel
    def demand(self, leaf: int, item: int) -> float:
        now, pair = self.network.now, self.network.pairs.row(item, leaf)
        row = self.upcoming[pair]
        while 0 < row.time <= now:
            self.upcoming[pair] = self.after[row.time - 1]
        return discount(row, now, self.horizon) * row.sums[0]

    @kernel
    def value(self, cache: int, item: int) -> float:
        """What a copy in the cache will save for each unit of weight, if the others stay."""
        return self.value_besides(NOBODY, cache, item)

    @kernel
    def value_besides(self, left_out: int, cache: int, item: int) -> float:
        """The part of `value` that comes from the requests of all leaves but one."""
        value = 0.0
        for index in range(self.network.list_gains(cache, item)):
            leaf, gain = self.network.listed_gain(index, cache, item)
            if gain > 0 and leaf != left_out:
                value += gain * self.demand(leaf, item)
        return value
