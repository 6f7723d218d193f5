"""One ring of least recently used slots, as a `Record` and as numba's own cacheable class."""

from functools import partial
from typing import Any

import numba
import numpy as np
from numba.experimental import structref

from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.record import Record

from ..timing import best_of, seconds

SLOTS, TOUCHES = 500, 5_000_000


class Ring(Record):
    older: np.ndarray
    newer: np.ndarray

    def __init__(self, older: np.ndarray, newer: np.ndarray) -> None:
        self.older, self.newer = older, newer


@structref.register
class StructType(numba.types.StructRef):
    pass


class Struct(structref.StructRefProxy):
    pass


structref.define_proxy(Struct, StructType, ["older", "newer"])


@kernel
def touch(ring: Any, slot: int) -> None:
    if ring.older[0] != slot:
        older, newer = ring.older[slot], ring.newer[slot]
        ring.newer[older], ring.older[newer] = newer, older
        newest = ring.older[0]
        ring.older[slot], ring.newer[slot] = newest, 0
        ring.newer[newest] = ring.older[0] = slot


@numba.njit
def touch_all(ring: Any, slots: np.ndarray) -> None:
    for slot in slots:
        touch(ring, slot)


def slowdown() -> float:
    """How many times longer a `structref` takes."""
    slots = np.random.default_rng(0).integers(1, SLOTS, TOUCHES)

    def rate(kind: Any) -> float:
        ring = kind(np.roll(np.arange(SLOTS), 1), np.roll(np.arange(SLOTS), -1))
        return 1 / seconds(partial(touch_all, ring, slots))

    rates = best_of(5, record=partial(rate, Ring), struct=partial(rate, Struct))
    return rates["record"] / rates["struct"]
