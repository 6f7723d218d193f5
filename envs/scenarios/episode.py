"""A scenario and a seed, resolved: the network, the catalogue and the requests."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..helpers.interrupts import stop_if_cancelled
from ..helpers.limits import MAX_ITEMS, MAX_REQUESTS, require_memory
from ..workloads.base import Demand, Requests, Stream
from .message_settings import MessageSettings
from .network import Network
from .pairs import Pairs
from .slot_settings import Slots

KEPT_REQUESTS = 2_000_000  # up to here, `kept` trades memory for not drawing requests again
FEW_PAIRS = 500_000  # of items and caches; up to here, each gets a row whether it needs one or not


@dataclass(frozen=True, eq=False)
class Episode:
    """Everything that a replay needs. It never changes, so many replays may share it.

    `start` says, for each cache, which items it holds at first.
    """

    network: Network
    stream: Stream
    requests: int
    warmup: int = 0
    seed: int = 0
    start: tuple[np.ndarray, ...] = ()
    _kept: dict[int, Requests] | None = field(default=None, repr=False)
    slots: Slots | None = None
    messages: MessageSettings = field(default_factory=MessageSettings)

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

    @cached_property
    def sent(self) -> np.ndarray:
        """How much of its item's size each request gets; empty if every request gets the whole."""
        if self.stream.sent is None:
            return np.zeros(0)
        sent = np.ascontiguousarray(self.stream.sent, dtype=float)[: self.requests]
        if sent.shape != (self.requests,) or not sent.min() > 0:
            raise InputError("a workload's sent must be one positive number for each request")
        for index, (_, items) in enumerate(self.blocks()):
            if (sent[index * self.stream.block_size :][: len(items)] > self.sizes[items]).any():
                raise InputError("the workload sends a request more than its item's size")
        return sent

    def billed(self, items: np.ndarray, start: int = 0) -> np.ndarray:
        """The weights of the requests from number `start` on, for `items`: the bytes sent, or 1."""
        if self.network.objective == "requests":
            return np.ones(len(items))
        return self.sent[start : start + len(items)] if len(self.sent) else self.sizes[items]

    @cached_property
    def pairs(self) -> Pairs:
        """The rows of every table over items and caches."""
        pairs = Pairs(len(self.sizes), self.network.caches)
        anywhere = self.network.graph and not self.network.graph.on_path  # items reach any cache
        if self.slots and not self.network.graph:
            anywhere = bool(self.network.covers.any())  # users' requests reach other leaves
        anywhere = anywhere or bool(self.slots and self.messages.per_slot)  # and so do messages
        if pairs.count > self._max_dense_rows() and not anywhere:
            pairs.narrow_to(self._occurring_pairs)
        return pairs

    def _max_dense_rows(self) -> int:
        """Beyond this many rows, it pays to find out which are needed."""
        return max(FEW_PAIRS, self.requests)

    def _occurring_pairs(self) -> Iterator[Requests]:
        """Blocks of caches, and of the items that they hold at first or may get requests for."""
        for cache, held in enumerate(self.start[: self.network.caches]):
            held = np.asarray(held, dtype=np.int32)
            held = held[(held >= 0) & (held < len(self.sizes))]  # `CacheNetwork` refuses the others
            yield np.full_like(held, cache), held
        for leaves, items in self.blocks():
            yield leaves, items
            if self.network.has_parent:
                yield np.full_like(items, self.network.leaves), items
            if graph := self.network.graph:
                while len(items := items[going := leaves != graph.top]):
                    yield (leaves := graph.toward[graph.top, leaves[going]]), items

    @property
    def offers(self) -> int:
        """An estimate of the most decisions: in a network, one at each cache on the route."""
        if not (graph := self.network.graph):
            return self.requests
        passed = graph.above[: graph.leaves] @ np.sign(self.network.capacity)
        return int(self.requests * max(1, passed.mean()))

    @property
    def most_offers(self) -> int:
        """A bound on `offers`: a request's item passes at most the caches on the longest route."""
        if graph := self.network.graph:
            return self.requests * (1 + int(graph.hops[np.isfinite(graph.cost)].max()))
        return self.requests * (1 + self.network.has_parent)

    @property
    def block_count(self) -> int:
        return -(-self.requests // self.stream.block_size)

    def block(self, index: int) -> Requests:
        """One block of requests, checked so that compiled code may index with them."""
        stop_if_cancelled()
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
        """The leaf and the item of every request, for code that must look ahead."""
        require_memory(32 * self.requests, "looking ahead in the run", "lower workload.requests")
        leaves, items = zip(*self.blocks(), strict=True)
        return np.concatenate(leaves), np.concatenate(items)

    def scrambled(self) -> "Episode":
        """The same requests, with messages that say nothing of their items."""
        return replace(self, messages=self.messages.model_copy(update={"scrambled": True}))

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
        raise InputError(f"the workload requests {name} {stray}, outside 0 to {bound - 1}")
    return indices.astype(np.int32)
