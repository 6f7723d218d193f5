"""What the generated workloads share: their length, their traffic, their sizes and their seeds."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..helpers.limits import MAX_ITEMS, MAX_REQUESTS, require_memory
from ..helpers.settings import Count, Number, PerLeaf, Size, per_leaf
from .base import Warmup, Workload

SIZE_SPREAD = 1_000  # the largest heavy-tailed size over the smallest

# Each use of a seed has its own generator, so that a longer run starts as the shorter one did.
REQUESTS, SIZES, CATALOGUE = range(3)


def rng_for(seed: int, *use: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=use))


class WeightedSampler:
    """Turns uniform numbers into indices, with chances in proportion to `weights`."""

    def __init__(self, weights: np.ndarray) -> None:
        self.bounds = np.cumsum(weights)
        self.bounds /= self.bounds[-1]
        cells = 1 << min(20, (8 * len(weights)).bit_length())
        self.guide = np.searchsorted(self.bounds, np.arange(cells) / cells, side="right")

    def draw(self, uniform: np.ndarray) -> np.ndarray:
        # A binary search, skipped for the many draws that the guide table settles at once.
        index = self.guide[(uniform * len(self.guide)).astype(np.intp)]
        unsettled = np.flatnonzero(self.bounds[index] <= uniform)
        index[unsettled] = np.searchsorted(self.bounds, uniform[unsettled], side="right")
        return index


class Generated(Workload):
    """A workload that draws new requests for every seed."""

    requests: Count = Field(default=300_000, ge=1, le=MAX_REQUESTS)
    warmup: Warmup = 100_000


class Synthetic(Generated):
    """A generated workload that also makes up its catalogue."""

    item_size: Size = 2e9
    size_tail: Annotated[Number, Field(gt=1)] | None = None
    rate: PerLeaf = 0.00625

    @property
    def size_unit(self) -> float:
        return self.item_size

    def traffic(self, leaves: int) -> np.ndarray:
        """Requests per second at each leaf."""
        traffic = np.array(per_leaf(self.rate, leaves, "workload.rate"))
        if not traffic.any():
            raise InputError("workload.rate is 0 at every leaf")
        return traffic

    def draw_sizes(self, items: int, seed: int) -> np.ndarray:
        """Equal sizes, or bounded Pareto sizes of shape `size_tail` and mean `item_size`."""
        advice = "lower workload.items or workload.requests, or raise workload.period"
        if items > MAX_ITEMS:
            raise InputError(
                f"the run has {items:,} items, and the limit is {MAX_ITEMS:,}; {advice}"
            )
        require_memory(48 * items, f"a catalogue of {items:,} items", advice)
        if (shape := self.size_tail) is None:
            return np.full(items, self.item_size)
        mass = 1 - SIZE_SPREAD**-shape
        mean = shape / (shape - 1) * (1 - SIZE_SPREAD ** (1 - shape)) / mass
        relative = (1 - mass * rng_for(seed, SIZES).random(items)) ** (-1 / shape) / mean
        digits = max(0, 6 - int(np.log10(self.item_size)))
        return np.round(self.item_size * relative, digits)
