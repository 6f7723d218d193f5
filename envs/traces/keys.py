"""What is done with the 64-bit keys of ids: hashing, sampling, and numbering them densely."""

import numpy as np

from ..core.compiling import entry

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def scramble(keys: np.ndarray) -> np.ndarray:
    """A hash of each key, uniform even if the keys are consecutive (SplitMix64's finaliser)."""
    mixed = keys + GOLDEN
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> shift)) * np.uint64(factor)
    return mixed ^ (mixed >> 31)


def in_sample(keys: np.ndarray, share: float) -> np.ndarray:
    """Which keys a sample keeps. A smaller sample lies within every larger one."""
    return (scramble(keys) >> 11) < share * 2**53


class Numbering:
    """Gives keys the numbers 0, 1, ... as they first appear, across batches."""

    def __init__(self) -> None:
        self.count = 0
        self._keys = np.empty(0, np.uint64)
        self._grow(1024)

    @property
    def keys(self) -> np.ndarray:
        return self._keys[: self.count]

    def number(self, keys: np.ndarray) -> np.ndarray:
        numbers, done = np.empty(len(keys), np.int32), 0
        while done < len(keys):
            if self.count == len(self._keys):
                self._grow(2 * self.count)
            more, self.count = _look_up(
                frozen(keys[done:]), numbers[done:], self._slots, self._keys, self.count
            )
            done += more
        return numbers

    def _grow(self, room: int) -> None:
        known = frozen(self.keys)
        self._keys, self._slots = np.empty(room, np.uint64), np.full(4 * room, -1, np.int32)
        _look_up(known, np.empty(len(known), np.int32), self._slots, self._keys, 0)


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view. Arrow's arrays are read-only, and numba would compile for both kinds."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@entry
def _look_up(
    keys: np.ndarray, numbers: np.ndarray, slots: np.ndarray, known: np.ndarray, count: int
) -> tuple[int, int]:
    """Number `keys` by linear probing until `known` is full; return the rows done and the count."""
    last, shift = np.uint64(len(slots) - 1), np.uint64(64 - round(np.log2(len(slots))))
    for row in range(len(keys)):
        key = keys[row]
        slot = ((key ^ (key >> np.uint64(32))) * GOLDEN) >> shift
        while slots[slot] >= 0 and known[np.uint32(slots[slot])] != key:
            slot = (slot + np.uint64(1)) & last
        if slots[slot] < 0:
            if count == len(known):
                return row, count
            slots[slot], known[count] = count, key
            count += 1
        numbers[row] = slots[slot]
    return len(keys), count
