"""Feeding an episode's requests to a network, and reading its results."""

import numpy as np

from ..scenarios.episode import Episode
from ..workloads.base import Requests
from .cache_network import CacheNetwork
from .outcome import Outcome
from .traffic import Counters, Traffic

TIME_BLOCKS = 20  # the scored requests are also reported in this many equal intervals


class RequestFeed:
    """Hands out requests in runs that stop wherever the network's counters must be read."""

    def __init__(self, episode: Episode, network: CacheNetwork) -> None:
        self.episode, self.network = episode, network
        marks = np.linspace(episode.warmup, episode.requests, TIME_BLOCKS + 1)
        self.marks: list[int] = np.unique(marks.round().astype(int)).tolist()
        self.readings: list[np.ndarray] = []
        self.at_warmup: Counters | None = None
        self.block_index = -1
        self.block: Requests

    def next_run(self, until: int | None = None) -> Requests | None:
        """The next requests before number `until`, once the last run has been served in full."""
        now, size = self.network.now, self.episode.stream.block_size
        if len(self.readings) < len(self.marks) and now == self.marks[len(self.readings)]:
            self.readings.append(self._reading())
            self.at_warmup = self.at_warmup or Counters.of(self.network)
        if now == self.episode.requests or (until is not None and now >= until):
            return None
        index, start = divmod(now, size)
        if index != self.block_index:
            self.block_index, self.block = index, self.episode.block(index)
        stop = min(self.marks[len(self.readings)], until or self.episode.requests) - index * size
        return self.block[0][start:stop], self.block[1][start:stop]

    def outcome(self, seconds: float = 0.0) -> Outcome:
        readings = self.readings
        if not readings or readings[-1][0] < self.network.now:
            readings = [*readings, self._reading()]
        table = np.array(readings)
        requests, local, peer, parent, root = map(int, table[-1, :5] - table[0, :5])
        saved, cost = np.diff(table[:, 5:], axis=0).T * self.network.weight_unit
        ends, placement = table[1:, 0].astype(int), self.network.placement()
        now = Counters.of(self.network)
        traffic = Traffic(self.episode.network, self.network.unit, self.at_warmup or now, now)
        counts = requests, local, peer, parent, root
        return Outcome(*counts, ends, saved, cost, placement, seconds, traffic)

    def _reading(self) -> np.ndarray:
        network = self.network
        return np.array([network.now, *network.served, network.saved, network.uncached_cost])
