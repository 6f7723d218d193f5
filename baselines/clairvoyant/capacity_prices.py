"""Prices of capacity that vary with time, and the occupancy that results at those prices."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import kernel

POOL = -1  # the row after the leaves': all caches together or, with no peer links, the parent


class Prices(NamedTuple):
    """Each array has a row for each cache, and a column for each period of `2**shift` requests."""

    shift: int
    price: np.ndarray
    cost_before: np.ndarray  # the cost of holding a byte from time 0 to the start of the period
    occupied: np.ndarray  # bytes x time
    carried: np.ndarray  # bytes occupied throughout all earlier periods


def prices_by_period(price: np.ndarray, shift: int) -> Prices:
    price = np.ascontiguousarray(price)
    cost_before = (price.cumsum(axis=1) - price) * (1 << shift)
    return Prices(shift, price, cost_before, np.zeros(price.shape), np.zeros(price.shape))


def occupancy_of(prices: Prices) -> np.ndarray:
    later = prices.carried.sum(axis=1, keepdims=True) - prices.carried.cumsum(axis=1)
    return prices.occupied + later * (1 << prices.shift)


@kernel
def holding_cost(prices: Prices, cache: int, since: int, until: int) -> float:
    """The cost of holding a byte from the time `since` to the time `until`, both included."""
    total = 0.0
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> prices.shift
        into = time - (period << prices.shift)
        total += sign * (prices.cost_before[cache, period] + prices.price[cache, period] * into)
    return total


@kernel
def occupy(prices: Prices, cache: int, since: int, until: int, size: float) -> None:
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> prices.shift
        prices.occupied[cache, period] += sign * size * (time - (period << prices.shift))
        prices.carried[cache, period] += sign * size
