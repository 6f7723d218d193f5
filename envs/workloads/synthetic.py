"""What the generated workloads share: their length, their traffic, their sizes and their seeds."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..helpers.limits import MAX_ITEMS, MAX_REQUESTS, require_memory
from ..helpers.settings import Count, Number, PerLeaf, Size, per_leaf
from ..jit.compiling import compiled
from .base import Warmup, Workload

SIZE_SPREAD = 1_000  # the largest heavy-tailed size over the smallest

# Each use of a seed has its own generator, so that a longer run starts as the shorter one did.
REQUESTS, SIZES, CATALOGUE = range(3)


def rng_for(seed: int, *use: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=use))


class WeightedSampler:
    """Turns uniform numbers into indices, with probabilities in proportion to `weights`."""

    def __init__(self, weights: np.ndarray) -> None:
        self.bounds = np.cumsum(weights)
        self.bounds /= self.bounds[-1]
        self.guide = _guide(self.bounds, 1 << len(weights).bit_length())

    def draw(self, uniform: np.ndarray) -> np.ndarray:
        return _search(self.bounds, self.guide, uniform)


@compiled
def _guide(bounds: np.ndarray, cells: int) -> np.ndarray:
    """For each of `cells` equal intervals of [0, 1), the index that its start draws."""
    guide, index = np.empty(cells, np.int32), 0
    for cell in range(cells):
        while bounds[index] <= cell / cells:
            index += 1
        guide[cell] = index
    return guide


@compiled
def _search(bounds: np.ndarray, guide: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """The first bound above each number. The guide leaves under one step to go, on average."""
    found = np.empty(len(uniform), np.int64)
    for draw in range(len(uniform)):
        index = guide[int(uniform[draw] * len(guide))]
        index += bounds[index] <= uniform[draw]  # mostly the last, and so taken without a branch
        while bounds[index] <= uniform[draw]:
            index += 1
        found[draw] = index
    return found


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
