"""What is done with the 64-bit keys of ids: hashing, sampling, and numbering them densely."""

from typing import Any

import numpy as np

from ..jit.compiling import compiled, kernel
from ..jit.prefetch import prefetch

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
ONE, HALF = np.uint64(1), np.uint64(32)
DIRECT_KEYS = np.uint64(1 << 23)
SLOTS_PER_KEY = 4  # a sparse table seldom needs a second probe
AHEAD = 16  # the prefetch distance, in keys


@kernel
def mix(key: Any) -> Any:
    """One step of SplitMix64: each bit of the result depends on every bit of `key`."""
    key = key + GOLDEN
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


def in_sample(keys: np.ndarray, share: float) -> np.ndarray:
    """Which keys a sample keeps. A smaller sample lies within every larger one."""
    return (mix(keys) >> 11) < share * 2**53


class Numbering:
    """Gives keys the numbers 0, 1, ... as they first appear, across batches.

    Small keys index an array directly, and the others go through a hash table. Both hold a key's
    number plus one, so that they can start as zeros, which take no memory until they are touched.
    """

    def __init__(self) -> None:
        self.count = 0
        self._keys = np.empty(1024, np.uint64)
        self._direct = np.zeros(DIRECT_KEYS, np.int32)
        self._slots = np.zeros(SLOTS_PER_KEY * len(self._keys), np.int32)

    @property
    def keys(self) -> np.ndarray:
        return self._keys[: self.count]

    def number(self, keys: np.ndarray) -> np.ndarray:
        numbers, done = np.empty(len(keys), np.int32), 0
        while done < len(keys):
            if self.count == len(self._keys):
                self._grow()
            more, self.count = _look_up(
                _frozen(keys[done:]),
                numbers[done:],
                self._direct,
                self._slots,
                self._keys,
                self.count,
            )
            done += more
        return numbers

    def _grow(self) -> None:
        known, self._keys = self._keys, np.empty(2 * self.count, np.uint64)
        self._keys[: self.count] = known
        self._slots = np.zeros(SLOTS_PER_KEY * len(self._keys), np.int32)
        _fill_slots(self._slots, known)


def _frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view. Arrow's arrays are read-only, and numba would compile for both kinds."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@compiled
def _look_up(
    keys: np.ndarray,
    numbers: np.ndarray,
    direct: np.ndarray,
    slots: np.ndarray,
    known: np.ndarray,
    count: int,
) -> tuple[int, int]:
    """Number `keys` until `known` is full. Returns how many were done, and the new count."""
    last = np.uint64(len(slots) - 1)
    for row in range(len(keys)):
        if count == len(known):
            return row, count
        key = keys[row]
        if key < DIRECT_KEYS:
            if direct[key] == 0:
                known[count] = key
                direct[key] = count = count + 1
            numbers[row] = direct[key] - 1
            continue
        if row + AHEAD < len(keys):
            prefetch(slots, np.int64(_home(keys[row + AHEAD], last)))
        slot = _home(key, last)
        while slots[slot] and known[np.uint32(slots[slot] - 1)] != key:
            slot = (slot + ONE) & last
        if slots[slot] == 0:
            known[count] = key
            slots[slot] = count = count + 1
        numbers[row] = slots[slot] - 1
    return len(keys), count


@compiled
def _fill_slots(slots: np.ndarray, known: np.ndarray) -> None:
    last = np.uint64(len(slots) - 1)
    for number, key in enumerate(known):
        if key >= DIRECT_KEYS:
            slot = _home(key, last)
            while slots[slot]:
                slot = (slot + ONE) & last
            slots[slot] = number + 1


@kernel
def _home(key: np.uint64, last: np.uint64) -> np.uint64:
    """The slot at which the search for a key starts."""
    return (((key ^ (key >> HALF)) * GOLDEN) >> HALF) & last
