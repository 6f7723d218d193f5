"""The demand that a greedy rule uses: an estimate from past requests, or the truth."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record
from ..scenarios.episode import Episode
from ..scenarios.pairs import Pairs
from .cache_network import require_size
from .counts import DecayedCounts

COUNTER = np.dtype([("count", "f4", (1,)), ("last", "i4")], align=True)


class DemandModel(Record):
    """`at` and `total` give demand on a scale that differs by item; `key` removes it."""

    version: int  # changes whenever demand may have fallen

    @kernel
    def on_request(self, leaf: int, item: int, now: int, share: float) -> None:
        pass

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        pass

    @kernel
    def at(self, leaf: int, item: int) -> float:
        return 0.0

    @kernel
    def total(self, item: int) -> float:
        """The sum of `at` over the leaves."""
        return 0.0

    @kernel
    def key(self, item: int, utility: float) -> float:
        """The logarithm of a utility, on a scale that all items share."""
        return np.log(utility)

    @kernel
    def penalty_key(self, item: int, cost: float) -> float:
        """The key of a just requested copy that is expected to save `cost` while it is held."""
        return 0.0

    @kernel
    def local_key(self, leaf: int, item: int, weight: float) -> float:
        """The key of `weight` times the demand at one leaf."""
        return self.key(item, weight * self.at(leaf, item))


class EstimatedDemand(DemandModel):
    """local_weight * the leaf's own count + (1 - local_weight) * its share of the global one."""

    decay: DecayedCounts
    local_weight: float
    traffic: np.ndarray  # each leaf's share of the requests, times the number of leaves
    leaves: int
    pairs: Pairs
    global_counters: np.ndarray
    local_counters: np.ndarray  # [pair]; empty where it has no weight

    def __init__(
        self,
        episode: Episode,
        time_constant: float,
        local_weight: float = 0.0,
        traffic: np.ndarray | None = None,
        pairs: Pairs | None = None,
    ) -> None:
        if not (time_constant > 0 and 0 <= local_weight <= 1):
            raise InputError("time_constant must be positive, and local_weight from 0 to 1")
        items, self.leaves = len(episode.sizes), episode.network.leaves
        self.pairs = pairs or episode.pairs.quickest()
        require_size(episode, 24 * items + (12 if local_weight else 4) * self.pairs.count)
        self.decay = DecayedCounts([time_constant])
        self.local_weight, self.version = local_weight, 0
        traffic = np.full(self.leaves, 1.0 if traffic is None else traffic, dtype=float)
        self.traffic = traffic / traffic.mean()
        self.global_counters = zeros(items, dtype=COUNTER)
        self.local_counters = self.pairs.table(COUNTER, needed=local_weight > 0)

    @kernel
    def on_request(self, leaf: int, item: int, now: int, share: float) -> None:
        self.count(leaf, item, now, share)

    @kernel
    def count(self, leaf: int, item: int, now: int, share: float) -> None:
        self.decay.count(self.global_counters[item], now, share)
        if self.local_weight:
            self.decay.count(self.local_counter(leaf, item), now, share)

    @kernel
    def local_counter(self, leaf: int, item: int) -> Any:
        return self.local_counters[self.pairs.row(item, leaf)]

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        prefetch(self.global_counters, item)
        if self.local_weight:
            prefetch(self.local_counters, self.pairs.row(item, leaf))

    @kernel
    def at(self, leaf: int, item: int) -> float:
        counter = self.global_counters[item]
        demand = (1 - self.local_weight) * self.traffic[leaf] * counter.count[0]
        if self.local_weight:
            own = self.decay.at(self.local_counter(leaf, item), counter.last)[0]
            demand += self.local_weight * self.leaves * own
        return demand

    @kernel
    def total(self, item: int) -> float:
        return self.leaves * self.global_counters[item].count[0]

    @kernel
    def prior(self) -> float:
        """The part of `total` that does not come from requests."""
        return 0.0

    @kernel
    def penalty_key(self, item: int, cost: float) -> float:
        return self.key(item, cost * self.leaves)

    @kernel
    def key(self, item: int, utility: float) -> float:
        return np.log(utility) + self.decay.rates[0].value[0] * self.global_counters[item].last

    @kernel
    def local_key(self, leaf: int, item: int, weight: float) -> float:
        if self.local_weight == 0:
            return self.decay.key(self.global_counters[item], weight * self.traffic[leaf])[0]
        if self.local_weight == 1:
            return self.decay.key(self.local_counter(leaf, item), weight * self.leaves)[0]
        return self.key(item, weight * self.at(leaf, item))


class TrueDemand(DemandModel):
    """The workload's true demand. With `pooled`, every leaf is given the mean demand."""

    rates: np.ndarray  # [position in the catalogue's window, leaf], and last their sum
    period: int
    stride: int
    once: float  # the rate that brings one request during the stay of a copy

    def __init__(self, episode: Episode, pooled: bool = False) -> None:
        if (demand := episode.demand) is None:
            raise InputError("an oracle needs true demand, which this workload does not have")
        rates = demand.rates
        if pooled:
            rates = np.broadcast_to(rates.mean(axis=0), rates.shape)
        self.rates = np.ascontiguousarray(np.vstack([rates, rates.sum(axis=0)]).T, dtype=float)
        self.period, self.stride, self.version = demand.period, demand.stride, 0
        held = episode.network.capacity.max() / episode.sizes.mean()
        stay = np.inf if demand.static else max(1, held * demand.period / demand.stride)
        self.once = rates.sum() / min(episode.requests, stay)

    @kernel
    def penalty_key(self, item: int, cost: float) -> float:
        return np.log(cost * self.once)

    @kernel
    def on_request(self, leaf: int, item: int, now: int, share: float) -> None:
        if self.stride:
            self.version = (now - 1) // self.period * self.stride

    @kernel
    def at(self, leaf: int, item: int) -> float:
        position = item - self.version
        return self.rates[position, leaf] if 0 <= position < len(self.rates) else 0.0

    @kernel
    def total(self, item: int) -> float:
        return self.at(self.rates.shape[1] - 1, item)
