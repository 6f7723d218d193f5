"""Rent at prices that vary with time, and the room that is taken at them."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.core.compiling import kernel

POOL = -1  # the row after the leaves': all caches together or, with no peer links, the parent


class Ledger(NamedTuple):
    """Prices for each cache (row) and period of `2**shift` requests, and the room taken at them."""

    shift: int
    price: np.ndarray
    paid_before: np.ndarray  # the rent for a byte from time 0 to the start of the period
    taken: np.ndarray  # bytes x time
    taken_before: np.ndarray  # bytes taken in all earlier periods


def open_ledger(price: np.ndarray, shift: int) -> Ledger:
    price = np.ascontiguousarray(price)
    paid_before = (price.cumsum(axis=1) - price) * (1 << shift)
    return Ledger(shift, price, paid_before, np.zeros(price.shape), np.zeros(price.shape))


def room_taken(ledger: Ledger) -> np.ndarray:
    later = ledger.taken_before.sum(axis=1, keepdims=True) - ledger.taken_before.cumsum(axis=1)
    return ledger.taken + later * (1 << ledger.shift)


@kernel
def rent_for(ledger: Ledger, cache: int, since: int, until: int) -> float:
    """What a byte pays from the time `since` to the time `until`, both included."""
    total = 0.0
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> ledger.shift
        into = time - (period << ledger.shift)
        total += sign * (ledger.paid_before[cache, period] + ledger.price[cache, period] * into)
    return total


@kernel
def take(ledger: Ledger, cache: int, since: int, until: int, size: float) -> None:
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> ledger.shift
        ledger.taken[cache, period] += sign * size * (time - (period << ledger.shift))
        ledger.taken_before[cache, period] += sign * size
