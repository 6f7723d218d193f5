"""Column generation over the capacity rows.

Once each cache charges a price per byte, the items no longer compete: each takes the layout (its
share in each cache) that earns the most after rent. The optimum is where the rented bytes meet the
capacities. Only the few items that change their layout near those prices ever enter an LP.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from . import highs
from .master import Master, Moves

# For prices (caches,): each item's best layout (caches, items) and its worth per byte before rent.
Chooser = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

FIRST_STEP = 0.01  # how far prices may move at first, as a share of their value
WIDENING = 3.0
NEGLIGIBLE = 1e-6  # the least unit of price, as a share of the mean worth of a byte


class Market(NamedTuple):
    prices: np.ndarray
    bound: float
    moves: Moves


def clear_market(choose: Chooser, sizes: np.ndarray, capacity: np.ndarray) -> Market:
    """Find the exact optimum and its prices."""
    prices, unit = _rough_prices(choose, sizes, capacity)
    master = Master(*choose(prices), sizes, capacity, unit)
    step = FIRST_STEP * np.where(capacity > 0, prices + 0.1 * unit, 0)
    centre = prices
    while True:
        prices, held_back = master.solve(centre, step)
        if master.offer(*choose(prices), prices):
            continue
        if not held_back.any():
            break
        # These prices are the best within a step, and the optimum lies further on.
        centre, step = prices, np.where(held_back, WIDENING * step, step)
    for cache in np.flatnonzero(capacity == 0).tolist():
        prices[cache] = _first_byte_price(choose, prices, cache)
    layout, worth = choose(prices)
    bound = (worth - prices @ layout) @ sizes + prices @ capacity
    return Market(prices, float(bound), master.moves)


def _rough_prices(
    choose: Chooser, sizes: np.ndarray, capacity: np.ndarray
) -> tuple[np.ndarray, float]:
    """Prices near the optimum, and their order of magnitude. They decide speed, not the result."""
    _, worth = choose(np.zeros(len(capacity)))
    if not worth.any():
        return np.ones(len(capacity)), 1.0
    live, prohibitive = capacity > 0, 2 * worth.max()

    def spread(asked: np.ndarray | float) -> np.ndarray:
        prices = np.full(len(capacity), prohibitive)
        prices[live] = asked
        return prices

    low, high = NEGLIGIBLE * np.average(worth, weights=sizes), prohibitive
    while high > 1.01 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        crowded = (choose(spread(middle))[0] @ sizes).sum() > capacity.sum()
        low, high = (middle, high) if crowded else (low, middle)
    if live.sum() < 2:
        return spread(high), high

    def dual(relative: np.ndarray) -> tuple[float, np.ndarray]:
        prices = spread(relative * high)
        layout, worth = choose(prices)
        spare = (capacity - layout @ sizes) / capacity.sum()
        return (worth @ sizes / capacity.sum() + prices @ spare) / high, spare[live]

    start = np.ones(live.sum())
    found = optimize.minimize(
        dual, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(0), options={"maxfun": 60}
    )
    return spread(found.x * high), high


def _first_byte_price(choose: Chooser, prices: np.ndarray, cache: int) -> float:
    """The lowest price at which no item wants an empty cache, by Newton's method from below."""
    layout, worth = choose(prices)
    without, asked = worth - prices @ layout, prices.copy()
    asked[cache] = 0
    while True:
        layout, worth = choose(asked)
        users = layout[cache] > 0
        rise = ((worth - asked @ layout - without)[users] / layout[cache, users]).max(initial=0)
        if rise <= highs.TOLERANCE * asked[cache]:
            return float(asked[cache])
        asked[cache] += rise
