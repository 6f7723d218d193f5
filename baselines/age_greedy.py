"""Greedy rules that take an item's age into account: the time since it was first seen."""

import math
from functools import partial

import numpy as np

from leafcache.envs.core.demand import DemandModel, EstimatedDemand
from leafcache.envs.core.greedy import Greedy, LocalGreedyGen
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.scenarios.episode import Episode

from .local_greedy import LOCAL_WEIGHT, on_estimate
from .tuning import TIME_CONSTANT, Axis

BETA = Axis(
    [-0.2, -0.1, 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5, 2, 3, 5, 8, 13, 21, 34],
    [0, 0.5, 1.5],
)
LONG_TIME_CONSTANT = Axis(TIME_CONSTANT.values, [1_000, 4_000, 16_000, 64_000, math.inf])
SEARCH = {
    "time_constant": LONG_TIME_CONSTANT,
    "beta": BETA,
    "local_weight": Axis(LOCAL_WEIGHT.values, [0, 0.5]),
}
USUAL_AGE = 4  # in ticks; the write penalty is discounted as an item of this age is
SOLE = 2.0**32  # above any time


def tick_length(episode: Episode) -> int:
    """The requests between two rankings of all copies, whose order changes as they age. It is half
    the items that the caches hold, so that a request costs two keys on average."""
    network = episode.network
    capacity = network.capacity if network.graph else network.capacity[:-1]
    held = np.minimum(capacity / episode.sizes.mean(), len(episode.sizes))
    return max(1, int(held.sum() / 2))


class AgedDemand(EstimatedDemand):
    """(1 + decayed count) * age ** -beta, both evaluated at the end of the current tick."""

    beta: float
    tick: int
    first: np.ndarray  # [item] -> when it was first seen, or 0

    def __init__(
        self,
        episode: Episode,
        time_constant: float,
        beta: float,
        local_weight: float,
        traffic: np.ndarray | None,
    ) -> None:
        super().__init__(episode, time_constant, local_weight, traffic)
        self.beta, self.tick = beta, tick_length(episode)
        self.first, self.version = zeros(len(episode.sizes), np.int32), self.tick

    @kernel
    def on_request(self, leaf: int, item: int, now: int, share: float) -> None:
        self.count(leaf, item, now, share)
        self.first[item] = self.first[item] or now
        self.version += self.tick * (now > self.version)  # which is when the tick ends

    @kernel
    def at(self, leaf: int, item: int) -> float:
        pooled = self.decay.at(self.global_counters[item], self.version)[0]
        demand = self.traffic[leaf] * (1 + (1 - self.local_weight) * pooled)
        if self.local_weight:
            own = self.decay.at(self.local_counter(leaf, item), self.version)[0]
            demand += self.local_weight * self.leaves * own
        return demand

    @kernel
    def total(self, item: int) -> float:
        return self.leaves * (1 + self.decay.at(self.global_counters[item], self.version)[0])

    @kernel
    def penalty_key(self, item: int, cost: float) -> float:
        return np.log(cost * self.leaves) - self.beta * np.log(USUAL_AGE * self.tick)

    @kernel
    def prior(self) -> float:
        return self.leaves

    @kernel
    def key(self, item: int, utility: float) -> float:
        return np.log(utility) - self.beta * np.log(1 + self.version - self.first[item])

    @kernel
    def local_key(self, leaf: int, item: int, weight: float) -> float:
        return self.key(item, weight * self.at(leaf, item))


def age_greedy(
    episode: Episode,
    time_constant: float = math.inf,
    beta: float = 0.5,
    local_weight: float = 0.0,
    traffic: np.ndarray | None = None,
) -> LocalGreedyGen:
    demand = partial(AgedDemand, episode, time_constant, beta, traffic=traffic)
    return on_estimate(episode, demand, local_weight)


class FirstSeen(DemandModel):
    first: np.ndarray

    def __init__(self, episode: Episode) -> None:
        self.first, self.version = zeros(len(episode.sizes), np.int32), 0

    @kernel
    def on_request(self, leaf: int, item: int, now: int, share: float) -> None:
        self.first[item] = self.first[item] or now


class DropOldest(Greedy):
    """Drops a duplicate before a sole copy, and of those the item first seen longest ago."""

    demand: FirstSeen

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, FirstSeen(episode))
        self.by_sole = True

    @kernel
    def key(self, cache: int, item: int) -> float:
        return self.demand.first[item] + SOLE * self.network.is_sole(cache, item)

    @kernel
    def less_write_penalty(self, item: int, key: float) -> float:
        return key  # the key is no utility, so a write cost cannot be subtracted

    @kernel
    def per_byte(self, item: int, key: float) -> float:
        return key
