"""Rent at prices that vary with time, and the room that is taken at them."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import kernel

POOL = -1  # the row after the leaves': all caches together or, with no peer links, the parent


class RentBook(NamedTuple):
    """Prices for each cache (row) and period of `2**shift` requests, and the room taken at them."""

    shift: int
    price: np.ndarray
    paid_before: np.ndarray  # the rent for a byte from time 0 to the start of the period
    taken: np.ndarray  # bytes x time
    taken_before: np.ndarray  # bytes taken in all earlier periods


def open_book(price: np.ndarray, shift: int) -> RentBook:
    price = np.ascontiguousarray(price)
    paid_before = (price.cumsum(axis=1) - price) * (1 << shift)
    return RentBook(shift, price, paid_before, np.zeros(price.shape), np.zeros(price.shape))


def room_taken(book: RentBook) -> np.ndarray:
    later = book.taken_before.sum(axis=1, keepdims=True) - book.taken_before.cumsum(axis=1)
    return book.taken + later * (1 << book.shift)


@kernel
def rent_for(book: RentBook, cache: int, since: int, until: int) -> float:
    """What a byte pays from the time `since` to the time `until`, both included."""
    total = 0.0
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> book.shift
        into = time - (period << book.shift)
        total += sign * (book.paid_before[cache, period] + book.price[cache, period] * into)
    return total


@kernel
def take(book: RentBook, cache: int, since: int, until: int, size: float) -> None:
    for time, sign in ((until + 1, 1), (since, -1)):
        period = time >> book.shift
        book.taken[cache, period] += sign * size * (time - (period << book.shift))
        book.taken_before[cache, period] += sign * size
