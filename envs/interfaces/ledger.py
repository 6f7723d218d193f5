"""The shared reward, item by item."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..jit.compiling import compiled


class Returns(NamedTuple):
    """What came of items after given times. A request d later counts as exp(-d / horizon).

    Attributes:
        saved: the item's part of the shared reward.
        held: the mean room that its copies took, in the reward's unit of size.
        cost: what its requests would have cost with no caches.
        requests: how many they were. No action changes this or `cost`, so a critic may know both.
    """

    saved: np.ndarray
    held: np.ndarray
    cost: np.ndarray
    requests: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    """An episode so far, as it happened. It is for training: no policy is shown it when scored.

    Request k is served at time k + 1. Items go by their labels, as in `info["items"]`.

    Attributes:
        leaves: for each request, its leaf.
        items: its item.
        saved: what it saved, less the writes of the copies that it left. The sum is the shared
            reward.
        cost: what it would have cost with no caches.
        move_times: for each admission and eviction, its time; 0 for what was held at the start.
        move_caches: its cache. The leaves are numbered first.
        move_items: its item.
        move_sizes: the item's size in the reward's unit, and below 0 for an eviction.
        servers: for each request, the cache that served it, or -1 for the origin.
        write_cost: what an admission costs for each unit of its size.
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

    def returns(
        self, times: ArrayLike, items: ArrayLike, horizon: float, caches: ArrayLike | None = None
    ) -> Returns:
        """What came of each item, up to the ledger's end. The arguments broadcast together.

        Args:
            times: after which to count, as in `info["time"]`.
            items: labels. The label 0, of an empty row, gives zeros.
            horizon: in requests.
            caches: count only this leaf's requests and this cache's copy. By default, everyone's.
        """
        if not 1 <= horizon < math.inf:
            raise InputError(f"horizon must be finite and at least 1 request, not {horizon!r}")
        times, items, cache = np.broadcast_arrays(times, items, 0 if caches is None else caches)
        places, end = self._find(items), len(self.items)
        if times.size and not 0 <= times.min() <= times.max() <= end:
            raise InputError(f"times must be from 0 to {end:,}, where this ledger ends")
        wanted = np.zeros(len(self._labels) + 1, dtype=np.int64)
        wanted[places] = 1
        key_of = wanted * wanted.cumsum()  # all other items share the key 0
        keys, count = key_of[places], 1 + int(wanted.sum())
        requested, moved = np.split(key_of[self._places], [end])
        if caches is not None:
            if cache.size and cache.min() < 0:
                raise InputError("caches are numbered from 0")
            span = 1 + max(int(c.max(initial=0)) for c in (cache, self.leaves, self.move_caches))
            requested, moved = requested * span + self.leaves, moved * span + self.move_caches
            keys, count = keys * span + cache, count * span
        order = np.argsort(times, axis=None, kind="stable")
        asked = times.ravel()[order].astype(np.int64), keys.ravel()[order], count, float(horizon)
        sums = np.empty((4, times.size))
        sums[0, order], sums[2, order], sums[3, order] = _later(
            requested, self.saved, self.cost, *asked
        )
        sums[1, order] = _held(self.move_times, moved, self.move_sizes, end, *asked)
        return Returns(*sums.reshape(4, *times.shape))

    def earnings(
        self, times: ArrayLike, items: ArrayLike, horizon: float, caches: ArrayLike
    ) -> np.ndarray:
        """Each item's part of a cache's individual reward, as `returns` gives that of the shared.

        Args:
            times: after which to count.
            items: labels.
            horizon: in requests.
            caches: whose savings, less whose writes.
        """
        written = self._writes >= 0
        paid = self.write_cost * self.move_sizes[written]
        served = self.saved + np.bincount(self._writes[written], paid, len(self.saved))
        nobody = 1 + max(int(np.max(part, initial=0)) for part in (caches, self.servers))
        by_server = replace(self, leaves=np.where(self.servers < 0, nobody, self.servers))
        earned = replace(by_server, saved=served).returns(times, items, horizon, caches).saved
        for cache in np.unique(self.move_caches[written]) if self.write_cost else ():
            own = self.move_caches[written] == cache
            costs = np.bincount(self._writes[written][own], paid[own], len(self.saved))
            later = replace(self, saved=costs).returns(times, items, horizon).saved
            earned = earned - later * (np.asarray(caches) == cache)
        return earned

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


@compiled
def _later(
    requested: np.ndarray,
    saved: np.ndarray,
    cost: np.ndarray,
    times: np.ndarray,
    keys: np.ndarray,
    count: int,
    horizon: float,
) -> np.ndarray:
    """The faded sums of `saved`, `cost` and 1 over each key's requests after its time."""
    result, time = np.empty((3, len(times))), len(requested)
    sums, stand_at = np.zeros((count, 3)), np.full(count, time)
    for index in range(len(times) - 1, -1, -1):
        while time > times[index]:
            key = requested[time - 1]
            fade = np.exp((time - stand_at[key]) / horizon)
            for part, value in enumerate((saved[time - 1], cost[time - 1], 1.0)):
                sums[key, part] = sums[key, part] * fade + value
            stand_at[key] = time
            time -= 1
        fade = np.exp((time - stand_at[keys[index]]) / horizon)
        for part in range(3):
            result[part, index] = sums[keys[index], part] * fade
    return result


@compiled
def _held(
    move_times: np.ndarray,
    moved: np.ndarray,
    sizes: np.ndarray,
    end: int,
    times: np.ndarray,
    keys: np.ndarray,
    count: int,
    horizon: float,
) -> np.ndarray:
    """The room that each key takes, integrated under a weight of exp(-d / horizon) / horizon."""
    result, move = np.empty(len(times)), len(moved) - 1
    sums = np.zeros((count, 3))  # the integral, the room just before it, and the time of both
    sums[:, 2] = end
    for index in range(len(moved)):
        sums[moved[index], 1] += sizes[index]
    for index in range(len(times) - 1, -1, -1):
        while move >= 0 and move_times[move] > times[index]:
            key, time = moved[move], move_times[move]
            fade = np.exp((time - sums[key, 2]) / horizon)
            sums[key, 0] = sums[key, 0] * fade + sums[key, 1] * (1 - fade)
            sums[key, 1], sums[key, 2] = sums[key, 1] - sizes[move], time
            move -= 1
        key = keys[index]
        fade = np.exp((times[index] - sums[key, 2]) / horizon)
        result[index] = max(0.0, sums[key, 0] * fade + sums[key, 1] * (1 - fade))
    return result
