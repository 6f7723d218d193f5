"""Ledgers from the games' buffers, and the returns of many environment copies at once."""

import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..game.labels import labels
from ..game.ledger_buffer import LedgerBuffer
from ..scenarios.episode import Episode
from .ledger import Ledger, Returns, check_labels


@dataclass(eq=False)
class Records:
    """The buffer of one episode, from which ledgers are made on demand."""

    buffer: LedgerBuffer
    episode: Episode
    weight_unit: float
    size_unit: float

    @cached_property
    def catalogue(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each item's label; the labels in rising order; and each item's place among those."""
        named = labels(np.arange(len(self.episode.sizes)), self.episode)
        order = named.argsort()
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return named, named[order], places

    def knows(self, items: np.ndarray) -> np.ndarray:
        """Which of these labels are this episode's."""
        rising = self.catalogue[1]
        return rising[np.searchsorted(rising[:-1], items)] == items

    def returns(
        self, times: np.ndarray, items: np.ndarray, horizon: float, caches: ArrayLike | None = None
    ) -> Returns:
        """`Ledger.returns`, at a cost that does not grow with the requests before `times`."""
        if not 0 <= (start := int(times.min())) <= times.max() <= (end := self.buffer.network.now):
            raise InputError(f"times must be from 0 to {end:,}, where this ledger ends")
        return self.ledger(start).returns(times - start, items, horizon, caches)

    def ledger(self, start: int = 0) -> Ledger:
        """The ledger from time `start` on, as if the episode began with the copies held then."""
        buffer = self.buffer
        network = self.buffer.network
        named, rising, places = self.catalogue
        entries = buffer.entries[start : network.now]
        moves = self._moves_after(start) if start else buffer.moves[: buffer.move_count]
        scale, leaves = network.weight_unit / self.weight_unit, entries["leaf"].copy()
        sizes = network.items["size"][moves["item"]] * (network.unit / self.size_unit)
        weights = self.episode.network.weights(sizes)
        saved = np.diff(
            entries["saved"], prepend=buffer.entries["saved"][start - 1] if start else 0
        )
        written = (moves["request"] >= 0) & bool(network.write_cost)
        writes = np.bincount(moves["request"][written], weights[written], len(entries))
        billed = self.episode.billed(entries["item"], start) / self.weight_unit
        control = np.zeros(len(entries))
        if len(buffer.control):
            control = buffer.control[start : network.now] * scale
        return Ledger(
            leaves=leaves,
            items=named[entries["item"]],
            saved=saved * scale - network.write_cost * writes - control,
            cost=billed * self.episode.network.miss_cost[leaves],
            move_times=moves["time"].copy(),
            move_caches=moves["cache"].copy(),
            move_items=named[moves["item"]],
            move_sizes=sizes * moves["change"],
            _labels=rising,
            _places=places[np.r_[entries["item"], moves["item"]]],
            servers=entries["server"].copy(),
            write_cost=network.write_cost,
            _writes=moves["request"].copy(),
            _by_requests=bool(network.by_requests),
            _control=control,
        )

    def _moves_after(self, start: int) -> np.ndarray:
        """The moves at time 0 give the placement at `start`: the current one, less later moves."""
        moves = self.buffer.moves[: self.buffer.move_count]
        placement = self.buffer.network.placement()
        later = moves[bisect.bisect_right(moves["time"], start) :].copy()
        held, undone = np.zeros(sum(map(len, placement)), moves.dtype), later.copy()
        held["cache"] = np.repeat(np.arange(len(placement)), list(map(len, placement)))
        held["item"], held["change"], held["request"] = np.concatenate(placement), 1, -1
        undone["time"], undone["change"], undone["request"] = 0, -later["change"], -1
        later["time"] -= start
        later["request"] -= start
        return np.concatenate([held, undone, later])


def returns_of_all(
    episodes: list[list[Records]],
    times: np.ndarray,
    items: np.ndarray,
    horizon: float,
    caches: ArrayLike | None,
) -> Returns:
    """`vector_env.returns`. An item's label identifies its episode among its copy's `episodes`."""
    check_labels(items)
    count, shape = len(episodes), times.shape
    if shape[-2:] == (count, 1) and items.ndim == times.ndim:  # it has an axis for the rows
        shape = shape[:-1]
    if shape[-1:] != (count,) or shape not in (items.shape, items.shape[:-1]):
        raise InputError(
            f"times must have the shape (..., {count}), and items that or one more axis; "
            f"got {times.shape} and {items.shape}"
        )
    if caches is not None and np.shape(caches) not in (times.shape, shape):
        raise InputError(f"caches must have the shape of times, not {np.shape(caches)}")
    # From here on the axes are the step, the environment copy and the row.
    named = items.reshape(-1, count, items.shape[-1] if items.ndim > len(shape) else 1)
    given = (np.reshape(part, (-1, count, 1)) for part in (times, caches) if part is not None)
    parts = [np.broadcast_to(part, named.shape) for part in given]
    sums = np.zeros((4, *named.shape))
    for index, own in enumerate(episodes):
        left = named[:, index] != 0
        for records in own:
            if left.any() and (known := left & records.knows(named[:, index])).any():
                wanted, after, *cache = (part[:, index][known] for part in (named, *parts))
                sums[:, :, index][:, known] = records.returns(after, wanted, horizon, *cache)
                left &= ~known
        if left.any():
            raise InputError(f"some items are not from environment {index}'s latest episodes")
    return Returns(*sums.reshape(4, *items.shape))
