"""Request counts that decay exponentially, with one or several time constants."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.record import Record
from ..jit.simd import load, log, store, widen


class DecayedCounts(Record):
    """count(t) = the sum of share * exp(-(t - s) / T) over the requests at times s.

    A counter is a row with `count`, one for each time constant T, as of the time `last` of its last
    request, so nothing is updated while time passes. `local-greedy` and the environment both count
    with this class, so their counts agree to the last bit.
    """

    rates: np.ndarray  # one row: 1 / time constant
    factors: np.ndarray  # [position, byte] -> exp(-rate * (byte << 8 * position))

    def __init__(self, time_constants: Sequence[float]) -> None:
        self.rates, self.factors = _tables(tuple(time_constants))

    @kernel
    def count(self, counter: Any, now: int, share: float) -> None:
        """Add a request at time `now`, for a `share` of the item."""
        store(counter.count, 0, self.at(counter, now) + share)
        counter.last = now

    @kernel
    def at(self, counter: Any, now: int) -> Any:
        """The counts as they stand at time `now`."""
        elapsed, factors = now - counter.last, self.factors
        low = load(factors[0, elapsed & 255].value) * load(factors[1, elapsed >> 8 & 255].value)
        high = load(factors[2, elapsed >> 16 & 255].value) * load(factors[3, elapsed >> 24].value)
        return load(counter.count) * (low * high)

    @kernel
    def key(self, counter: Any, weight: float) -> Any:
        """log(weight * count) + now / time constant, which stays the same as time passes."""
        return widen(log(load(counter.count) * weight)) + load(self.rates[0].value) * counter.last


@cache
def _tables(time_constants: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    width = (len(time_constants),)
    rates = zeros(1, [("value", "f8", width)])
    rates["value"] = 1 / np.array(time_constants)
    factors = zeros((4, 256), [("value", "f4", width)])
    elapsed = np.outer(256 ** np.arange(4), np.arange(256))
    # The floor keeps products above the subnormal numbers, which are slow on some processors.
    factors["value"] = np.maximum(np.exp(-elapsed[..., None] * rates["value"]), 1e-9)
    return rates, factors
