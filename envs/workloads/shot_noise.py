"""Items that arrive at random, with a heavy-tailed volume of requests, whose popularity decays."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from ..helpers.settings import Number, each, number
from .base import BLOCK, Requests, Stream
from .synthetic import CATALOGUE, REQUESTS, Synthetic, WeightedSampler, rng_for

VOLUME_SPREAD = 1_000  # the largest volume over the smallest
LEAD_IN = 5  # arrivals start this many of the longest lifetimes before the first request


def _lifetime(value: object) -> float:
    if (lifetime := number(value)) < 1:
        raise ValueError(f"a lifetime is at least 1 request, not {value!r}")
    return lifetime


class ShotNoise(Synthetic):
    """A request picks an item in proportion to volume / lifetime * exp(-age / lifetime)."""

    kind: str = "shot-noise"
    period: Number = Field(default=20.0, ge=0.01)  # the mean number of requests between arrivals
    volume_tail: Number = Field(default=1.2, ge=0.01)  # the shape of the bounded Pareto volumes
    lifetimes: Annotated[Any, PlainValidator(each(_lifetime))] = (2_000.0, 10_000.0, 50_000.0)
    locality: Number = Field(default=0.0, le=1)  # the share of requests from the item's home leaf

    def stream(self, leaves: int, seed: int) -> Stream:
        return ShotNoiseStream(self, leaves, seed)


class ShotNoiseStream(Stream):
    def __init__(self, workload: ShotNoise, leaves: int, seed: int) -> None:
        self.seed, self.requests, self.locality = seed, workload.requests, workload.locality
        self.leaves = WeightedSampler(workload.traffic(leaves))
        self.lifetimes = np.array(workload.lifetimes)
        start = -LEAD_IN * self.lifetimes.max()
        expected = (self.requests - start) / workload.period
        sizes = workload.draw_sizes(int(expected + 10 * expected**0.5) + 20, seed)

        gap, volume, lifetime, home = rng_for(seed, CATALOGUE).random((len(sizes), 4)).T
        gap[0] = 0  # so that there is always an item to request
        birth = start - workload.period * np.log1p(-gap).cumsum()
        born = int(np.searchsorted(birth, self.requests))
        self.sizes, self.home = sizes[:born], self.leaves.draw(home)
        shape = workload.volume_tail
        log_volume = -np.log1p(-volume * (1 - VOLUME_SPREAD**-shape)) / shape

        # Items of one lifetime decay equally, so one running sum of weights serves for all time.
        self.cohorts = []
        for index, span in enumerate(self.lifetimes):
            items = np.flatnonzero((lifetime[:born] * len(self.lifetimes)).astype(int) == index)
            log_weights = np.r_[-np.inf, log_volume[items] - np.log(span) + birth[items] / span]
            self.cohorts.append((items, birth[items], np.logaddexp.accumulate(log_weights)))

    def block(self, index: int) -> Requests:
        for_leaf, for_home, for_cohort, for_item = rng_for(self.seed, REQUESTS, index).random(
            (4, BLOCK)
        )
        time = np.arange(index * BLOCK, (index + 1) * BLOCK)
        totals = np.array([sums[np.searchsorted(births, time)] for _, births, sums in self.cohorts])
        log_shares = totals - time / self.lifetimes[:, None]
        bounds = np.exp(log_shares - log_shares.max(axis=0)).cumsum(axis=0)
        cohort = (bounds <= for_cohort * bounds[-1]).sum(axis=0)

        item = np.empty(BLOCK, dtype=np.intp)
        for kind, (items, _, sums) in enumerate(self.cohorts):
            chosen = cohort == kind
            target = totals[kind, chosen] + np.log1p(-for_item[chosen])
            item[chosen] = items[np.searchsorted(sums, target) - 1]
        return np.where(for_home < self.locality, self.home[item], self.leaves.draw(for_leaf)), item
