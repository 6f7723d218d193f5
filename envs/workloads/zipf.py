"""Zipf-Mandelbrot popularity: static, aging, or with a separate ranking at each leaf."""

import numpy as np
from pydantic import Field

from ..helpers.limits import MAX_ITEMS, MAX_REQUESTS, require_memory
from ..helpers.settings import Count, Number
from .base import BLOCK, Demand, Requests, Stream
from .synthetic import CATALOGUE, REQUESTS, Synthetic, WeightedSampler, rng_for


class Zipf(Synthetic):
    """The share of rank n is proportional to (shift + n) ** -alpha, at all leaves and for ever."""

    kind: str = "zipf"
    items: Count = Field(default=10_000, ge=1, le=MAX_ITEMS)
    alpha: Number = 0.8
    shift: Number = 10.0

    def stream(self, leaves: int, seed: int) -> Stream:
        return ZipfStream(self, leaves, seed, self.items)

    def popularity(self) -> np.ndarray:
        weights = ((self.shift + np.arange(1, self.items + 1)) / (self.shift + 1)) ** -self.alpha
        return weights / weights.sum()


class Aging(Zipf):
    """Every `period` requests each rank drops by one, and a new item takes rank 1."""

    kind: str = "aging"
    period: Count = Field(default=100, ge=1, le=MAX_REQUESTS)

    def stream(self, leaves: int, seed: int) -> Stream:
        return AgingStream(self, leaves, seed)


class Regional(Zipf):
    """A share `locality` of each leaf's requests follows the leaf's own random ranking."""

    kind: str = "regional"
    locality: Number = Field(default=0.5, le=1)

    def stream(self, leaves: int, seed: int) -> Stream:
        return RegionalStream(self, leaves, seed)


class ZipfStream(Stream):
    """Item 0 is the most popular."""

    static = True

    def __init__(self, workload: Zipf, leaves: int, seed: int, items: int) -> None:
        self.seed, self.requests = seed, workload.requests
        self.sizes = workload.draw_sizes(items, seed)
        self.traffic, self.popularity = workload.traffic(leaves), workload.popularity()
        self.leaves, self.ranks = WeightedSampler(self.traffic), WeightedSampler(self.popularity)

    def block(self, index: int) -> Requests:
        uniform = rng_for(self.seed, REQUESTS, index).random((2, BLOCK))
        return self.leaves.draw(uniform[0]), self.ranks.draw(uniform[1])

    def rates(self) -> np.ndarray:
        """The request rate for each leaf and rank."""
        pairs = len(self.traffic) * len(self.popularity)
        require_memory(24 * pairs, "the table of true demand", "use fewer leaves or items")
        return np.outer(self.traffic, self.popularity)

    def demand(self) -> Demand:
        return Demand(self.rates())


class AgingStream(ZipfStream):
    """Items are numbered by birth, so the newest is the most popular."""

    static = False

    def __init__(self, workload: Aging, leaves: int, seed: int) -> None:
        self.period = workload.period
        births = (workload.requests - 1) // self.period
        super().__init__(workload, leaves, seed, workload.items + births)

    def block(self, index: int) -> Requests:
        leaf, rank = super().block(index)
        births = np.arange(index * BLOCK, (index + 1) * BLOCK) // self.period
        return leaf, len(self.popularity) - 1 + births - rank

    def demand(self) -> Demand:
        return Demand(self.rates()[:, ::-1], self.period, stride=1)


class RegionalStream(ZipfStream):
    def __init__(self, workload: Regional, leaves: int, seed: int) -> None:
        require_memory(
            8 * leaves * workload.items, "the leaves' rankings", "use fewer leaves or items"
        )
        super().__init__(workload, leaves, seed, workload.items)
        self.locality = workload.locality
        rng = rng_for(seed, CATALOGUE)
        self.rankings = np.array([rng.permutation(workload.items) for _ in range(leaves)])

    def block(self, index: int) -> Requests:
        leaf, rank = super().block(index)
        is_local = rng_for(self.seed, REQUESTS, index, 1).random(BLOCK) < self.locality
        return leaf, np.where(is_local, self.rankings[leaf, rank], rank)

    def demand(self) -> Demand:
        common = self.rates()
        own = np.empty_like(common)
        np.put_along_axis(own, self.rankings, common, axis=1)
        return Demand((1 - self.locality) * common + self.locality * own)
