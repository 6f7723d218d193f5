"""The shared reward, item by item."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..game.hindsight import empty_sums, sums_after
from ..game.reuse_times import SampledRun, reuse_times


class Returns(NamedTuple):
    """Discounted sums for each item. What happens d requests later has weight exp(-d / horizon).

    Attributes:
        saved: the item's part of the shared reward.
        held: its mean occupancy: the integral over d of weight * size / horizon, where size is the
            total size of its copies in the reward's unit.
        cost: what its requests would have cost with no caches.
        requests: their number. No action changes this or `cost`, so a critic may use both.
    """

    saved: np.ndarray
    held: np.ndarray
    cost: np.ndarray
    requests: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    """The record of an episode so far. It is for training: a scored policy never sees it.

    Request k is served at time k + 1. Items are named by their labels, as in `info["items"]`.

    Attributes:
        leaves: for each request, its leaf.
        items: its item.
        saved: what it saved, less the cost of the writes that it caused, of its reply's header, and
            of any digests sent right after it. The sum is the shared reward.
        cost: what it would have cost with no caches.
        move_times: for each admission and eviction, its time; 0 for what was held at the start.
        move_caches: its cache. The leaves are numbered first.
        move_items: its item.
        move_sizes: the item's size in the reward's unit, and below 0 for an eviction. Under the
            objective "requests", the unit is the mean size.
        servers: for each request, the cache that served it, or -1 for the origin.
        write_cost: what an admission costs for each unit of its weight.
    """

    leaves: np.ndarray
    items: np.ndarray
    saved: np.ndarray
    cost: np.ndarray
    move_times: np.ndarray
    move_caches: np.ndarray
    move_items: np.ndarray
    move_sizes: np.ndarray
    _labels: np.ndarray = field(repr=False)  # of the catalogue, in rising order
    _places: np.ndarray = field(repr=False)  # of `items` and then `move_items`, among those
    servers: np.ndarray
    write_cost: float
    _writes: np.ndarray = field(repr=False)  # for each move, the request that paid for it, or -1
    _by_requests: bool = field(default=False, repr=False)  # the objective
    _control: np.ndarray | float = field(default=0.0, repr=False)  # the messages' cost in `saved`

    def returns(
        self, times: ArrayLike, items: ArrayLike, horizon: float, caches: ArrayLike | None = None
    ) -> Returns:
        """Each item's discounted sums up to the ledger's end. The arguments broadcast together.

        Args:
            times: count only what happened after these, as in `info["time"]`.
            items: labels. The label 0, of an empty row, gives zeros.
            horizon: in requests.
            caches: count only this leaf's requests and this cache's copy. By default, count all.
        """
        if not 1 <= horizon < math.inf:
            raise InputError(f"horizon must be finite and at least 1 request, not {horizon!r}")
        times, items, cache = np.broadcast_arrays(times, items, 0 if caches is None else caches)
        places, end = self._find(items), len(self.items)
        self._check(times, cache)
        wanted = np.zeros(len(self._labels) + 1, dtype=np.int64)
        wanted[places] = 1
        key_of = wanted * wanted.cumsum() - 1  # all other items get the key -1
        keys, count = key_of[places], int(wanted.sum())
        requested, moved = np.split(key_of[self._places], [end])
        if caches is not None:
            span = 1 + max(int(c.max(initial=0)) for c in (cache, self.leaves, self.move_caches))
            requested, moved = requested * span + self.leaves, moved * span + self.move_caches
            keys, count = keys * span + cache, count * span
        shape, times, keys = times.shape, times.ravel().astype(np.int64, copy=False), keys.ravel()
        queries, horizon = (times, keys, np.argsort(times, kind="stable")), float(horizon)
        saved, held, cost, requests = sums = np.empty((4, len(times)))
        # held = (the final size) * w(end - time) - the sum of (a later move's size) * w(d), where
        # w(d) = 1 - exp(-d / horizon). `saved` is scratch space here.
        moves = self.move_times, moved, self.move_sizes, self.move_sizes
        sums_after(empty_sums(count, 3), moves, queries, horizon, (held,))
        sums_after(empty_sums(count, 3), moves, queries, math.inf, (saved,))
        held -= saved
        at_end = np.bincount(np.maximum(moved + 1, 0), self.move_sizes, count + 1)[1:]
        held -= at_end[keys] * np.expm1((times - end) / horizon)
        np.maximum(held, 0, out=held)
        served = np.arange(1, end + 1, dtype=np.int32), requested, self.saved, self.cost
        sums_after(empty_sums(count, 3), served, queries, horizon, (saved, cost, requests))
        return Returns(*sums.reshape(4, *shape))

    def earnings(
        self, times: ArrayLike, items: ArrayLike, horizon: float, caches: ArrayLike
    ) -> np.ndarray:
        """Each item's discounted part of a cache's individual reward, as in `returns`.

        The cost of messages is left out.

        Args:
            times: count only what happened after these.
            items: labels.
            horizon: in requests.
            caches: the caches whose savings, less their write costs, are summed.
        """
        written = self._writes >= 0
        weights = np.ones(written.sum()) if self._by_requests else self.move_sizes[written]
        paid = self.write_cost * weights
        served = self.saved + np.bincount(self._writes[written], paid, len(self.saved))
        served = served + self._control
        origin = 1 + max(int(np.max(part, initial=0)) for part in (caches, self.servers))
        by_server = replace(self, leaves=np.where(self.servers < 0, origin, self.servers))
        earned = replace(by_server, saved=served).returns(times, items, horizon, caches).saved
        for cache in np.unique(self.move_caches[written]) if self.write_cost else ():
            own = self.move_caches[written] == cache
            costs = np.bincount(self._writes[written][own], paid[own], len(self.saved))
            later = replace(self, saved=costs).returns(times, items, horizon).saved
            earned = earned - later * (np.asarray(caches) == cache)
        return earned

    def waits(self, times: ArrayLike, items: ArrayLike, caches: ArrayLike) -> np.ndarray:
        """The time to each item's next request. The arguments broadcast together.

        The result has one more axis: at the cache's own leaf, and at any other. It is inf where
        the ledger has no such request.

        Args:
            times: count from these.
            items: labels.
            caches: the caches that wait.
        """
        times, items, caches = np.broadcast_arrays(times, items, caches)
        wanted, keys = np.unique(self._find(items).ravel(), return_inverse=True)
        self._check(times, caches)
        key_of = np.zeros(len(self._labels) + 1, np.int64)
        key_of[wanted] = 1 + np.arange(len(wanted))
        order, leaves = np.argsort(times, axis=None, kind="stable"), self.leaves.astype(np.int32)
        span = 2 + int(leaves.max(initial=0))  # the last stands for every cache that is no leaf
        now, at = (one.ravel()[order].astype(np.int32) for one in (times, caches.clip(0, span - 1)))
        requested, shape = key_of[self._places[: len(leaves)]], (len(wanted) + 1, span)
        waits = np.empty((len(order), 2))
        waits[order] = reuse_times(SampledRun(leaves, requested, now, at, keys[order] + 1, shape))
        return waits.reshape(*times.shape, 2)

    def _check(self, times: np.ndarray, caches: np.ndarray) -> None:
        if times.size and not 0 <= times.min() <= times.max() <= len(self.items):
            raise InputError(f"times must be from 0 to {len(self.items):,}, where this ledger ends")
        if caches.size and caches.min() < 0:
            raise InputError("caches are numbered from 0")

    def _find(self, items: np.ndarray) -> np.ndarray:
        """Each label's place in the catalogue, and for an empty row the place after the last."""
        check_labels(items)
        places = np.searchsorted(self._labels[:-1], items)
        if ((self._labels[places] != items) & (items != 0)).any():
            raise InputError("some items are not of this ledger's episode")
        return np.where(items == 0, len(self._labels), places)


def check_labels(items: np.ndarray) -> None:
    if items.dtype != np.uint64:
        raise InputError(f'items must be labels as in info["items"], not {items.dtype} values')
