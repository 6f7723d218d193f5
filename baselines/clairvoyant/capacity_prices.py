"""Prices of capacity that vary with time, and the occupancy that results at those prices."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import kernel

POOL = -1  # the row after the leaves': all caches together or, with no peer links, the parent


class CapacityPrices(NamedTuple):
    """Each array has a row for each cache, and a column for each period of `2**shift` requests."""

    shift: int
    price: np.ndarray
    cost_before: np.ndarray  # the cost of holding a byte from time 0 to the start of the period
    occupied: np.ndarray  # bytes x time
    occupied_before: np.ndarray  # bytes occupied throughout all earlier periods


def prices_by_period(price: np.ndarray, shift: int) -> CapacityPrices:
    price = np.ascontiguousarray(price)
    cost_before = (price.cumsum(axis=1) - price) * (1 << shift)
    return CapacityPrices(shift, price, cost_before, np.zeros(price.shape), np.zeros(price.shape))


def occupancy_of(prices: CapacityPrices) -> np.ndarray:
    later = prices.occupied_before.sum(axis=1, keepdims=True) - prices.occupied_before.cumsum(
        axis=1
    )
    return prices.occupied + later * (1 << prices.shift)


@kernel
def holding_cost(prices: CapacityPrices, cache: int, since: int, until: int) -> float:
    """The cost of holding a byte from the time `since` to the time `until`, both included."""
    total = 0.0
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> prices.shift
        into = time - (period << prices.shift)
        total += sign * (prices.cost_before[cache, period] + prices.price[cache, period] * into)
    return total


@kernel
def add_occupancy(prices: CapacityPrices, cache: int, since: int, until: int, size: float) -> None:
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> prices.shift
        prices.occupied[cache, period] += sign * size * (time - (period << prices.shift))
        prices.occupied_before[cache, period] += sign * size
