"""What later requests will make of a copy. For training only: no observation reads this."""

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork, require_size
from ..jit.compiling import kernel
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode


class Hindsight(Record):
    """Counts each leaf's later requests for an item, one at distance d as exp(-d / horizon),
    times the share of the item that it gets."""

    network: CacheNetwork
    horizon: float
    leaves: np.ndarray  # of every request in the episode
    items: np.ndarray
    outlook: np.ndarray  # [pair] -> log sum exp(-time / horizon) over requests to come
    after: np.ndarray  # [request] -> the outlook of its item and leaf once it has been served
    passed: int  # the requests that `outlook` has left behind

    def __init__(self, episode: Episode, network: CacheNetwork, horizon: float | None) -> None:
        """With no horizon the record is blank, and must not be asked."""
        self.network, self.horizon, self.passed = network, horizon or 0.0, 0
        self.leaves = self.items = np.zeros(0, dtype=np.int32)
        if horizon:
            require_size(episode, 80 * network.pairs.count + 32 * episode.requests)
            self.leaves, self.items = episode.all_requests()
        self.outlook = np.full(network.pairs.count if horizon else 0, -np.inf)
        self.after = np.zeros(len(self.items))

    @compiled_method
    def look_ahead(self) -> None:
        """Sum the requests from the last to the first; call this once, before anything else."""
        network = self.network
        for index in range(len(self.items) - 1, -1, -1):
            item, weight = self.items[index], -(index + 1) / self.horizon
            if len(network.sent):
                weight += np.log(network.share_of(index, item))
            pair = network.pairs.row(item, self.leaves[index])
            self.after[index] = self.outlook[pair]
            self.outlook[pair] = np.logaddexp(self.after[index], weight)

    @kernel
    def demand(self, leaf: int, item: int) -> float:
        now, pairs = self.network.now, self.network.pairs
        for index in range(self.passed, now):
            self.outlook[pairs.row(self.items[index], self.leaves[index])] = self.after[index]
        self.passed = now
        return np.exp(self.outlook[pairs.row(item, leaf)] + now / self.horizon)

    @kernel
    def value(self, cache: int, item: int) -> float:
        """What a copy in the cache will save for each byte, if the other copies stay put."""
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
