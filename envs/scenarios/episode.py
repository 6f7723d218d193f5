"""A scenario and a seed, resolved: the network, the catalogue and the requests."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..helpers.limits import MAX_ITEMS, MAX_REQUESTS, require_memory
from ..workloads.base import Demand, Requests, Stream
from .network import Network

KEPT_REQUESTS = 2_000_000  # up to here, `kept` trades memory for not drawing requests again


@dataclass(frozen=True, eq=False)
class Episode:
    """Everything that a replay needs. It never changes, so many replays may share it.

    `start` says, for each cache (leaves, then the parent), which items it holds at first.
    """

    network: Network
    stream: Stream
    requests: int
    warmup: int = 0
    seed: int = 0
    start: tuple[np.ndarray, ...] = ()
    _kept: dict[int, Requests] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not 0 <= self.warmup < self.requests <= min(self.stream.requests, MAX_REQUESTS):
            raise InputError(
                f"an episode needs 0 <= warmup < requests <= {MAX_REQUESTS:,}, "
                f"not {self.warmup:,} and {self.requests:,}"
            )

    @cached_property
    def sizes(self) -> np.ndarray:
        return checked_sizes(self.stream)

    @cached_property
    def demand(self) -> Demand | None:
        return self.stream.demand()

    @property
    def block_count(self) -> int:
        return -(-self.requests // self.stream.block_size)

    def block(self, index: int) -> Requests:
        """One block of requests, checked so that compiled code may index with them."""
        if self._kept is not None and index in self._kept:
            return self._kept[index]
        length = min(self.stream.block_size, self.requests - index * self.stream.block_size)
        leaf, item = self.stream.block(index)
        block = (
            _checked(leaf[:length], length, self.network.leaves, "leaf"),
            _checked(item[:length], length, len(self.sizes), "item"),
        )
        if self._kept is not None:
            self._kept[index] = block
        return block

    def blocks(self) -> Iterator[Requests]:
        return map(self.block, range(self.block_count))

    def between(self, start: int, stop: int) -> Requests:
        """The requests from number `start` up to `stop`, which is above 0."""
        size = self.stream.block_size
        first, last = min(start, stop - 1) // size, (stop - 1) // size
        leaves, items = zip(*map(self.block, range(first, last + 1)), strict=True)
        span = slice(start - first * size, stop - first * size)
        return np.concatenate(leaves)[span], np.concatenate(items)[span]

    def all_requests(self) -> Requests:
        """The leaf and the item of every request, for what must look ahead."""
        require_memory(32 * self.requests, "looking ahead in the run", "lower workload.requests")
        leaves, items = zip(*self.blocks(), strict=True)
        return np.concatenate(leaves), np.concatenate(items)

    def kept(self) -> "Episode":
        """This episode, prepared for being replayed many times."""
        return replace(self, _kept={}) if self.requests <= KEPT_REQUESTS else self


def checked_sizes(stream: Stream) -> np.ndarray:
    sizes = np.asarray(stream.sizes, dtype=float)
    if sizes.ndim != 1 or not 1 <= len(sizes) <= MAX_ITEMS:
        raise InputError(f"a workload's sizes must be a flat list of 1 to {MAX_ITEMS:,} numbers")
    if not (sizes.min() > 0 and sizes.max() < np.inf):
        raise InputError("a workload's sizes must be positive and finite")
    return sizes


def _checked(indices: np.ndarray, length: int, bound: int, name: str) -> np.ndarray:
    indices = np.asarray(indices)
    if indices.shape != (length,) or indices.dtype.kind not in "iu":
        raise InputError(f"the workload must give one whole number as each request's {name}")
    if indices.min() < 0 or indices.max() >= bound:
        stray = indices[(indices < 0) | (indices >= bound)][0]
        raise InputError(f"the workload asks for {name} {stray}, outside 0 to {bound - 1}")
    return indices.astype(np.int32)
