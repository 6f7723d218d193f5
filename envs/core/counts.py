"""Request counts that fade exponentially, with one or several time constants."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.record import Record
from ..jit.simd import load, log, store, widen


class DecayedCounts(Record):
    """The arithmetic on a tally: a row with `count`, one for each time constant, and `last`.

    A tally holds its counts as they stood at its last request, so nothing has to be decayed or
    rescaled while time passes. Local-Greedy's replay and the environment both count with this
    class, which is why they agree to the last bit.
    """

    rates: np.ndarray  # one row: 1 / time constant
    factors: np.ndarray  # [position, byte] -> exp(-rate * (byte << 8 * position))

    def __init__(self, time_constants: Sequence[float]) -> None:
        self.rates, self.factors = _tables(tuple(time_constants))

    @kernel
    def count(self, tally: Any, now: int, share: float) -> None:
        """Add a request at time `now`, for a `share` of the item."""
        store(tally.count, 0, self.at(tally, now) + share)
        tally.last = now

    @kernel
    def at(self, tally: Any, now: int) -> Any:
        """The counts as they stand at time `now`."""
        elapsed, factors = now - tally.last, self.factors
        low = load(factors[0, elapsed & 255].value) * load(factors[1, elapsed >> 8 & 255].value)
        high = load(factors[2, elapsed >> 16 & 255].value) * load(factors[3, elapsed >> 24].value)
        return load(tally.count) * (low * high)

    @kernel
    def key(self, tally: Any, weight: float) -> Any:
        """log(weight * count) + now / time constant, which stays the same as time passes."""
        return widen(log(load(tally.count) * weight)) + load(self.rates[0].value) * tally.last


@cache
def _tables(time_constants: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    width = (len(time_constants),)
    rates = zeros(1, [("value", "f8", width)])
    rates["value"] = 1 / np.array(time_constants)
    factors = zeros((4, 256), [("value", "f4", width)])
    elapsed = np.outer(256 ** np.arange(4), np.arange(256))
    # The floor keeps products clear of subnormal numbers, on which some processors crawl.
    factors["value"] = np.maximum(np.exp(-elapsed[..., None] * rates["value"]), 1e-9)
    return rates, factors
