"""Column generation over the capacity rows.

At given prices of capacity the items are independent: each takes the layout x (its share in each
cache) that maximises value(x) - prices . x. At the optimal prices the layouts fill the capacities.
Only the few items whose layout changes near those prices enter an LP.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from . import highs
from .master import Master, Moves

# For prices (caches,): each item's best layout (caches, items) and that layout's value per byte.
Chooser = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

FIRST_STEP = 0.01  # how far prices may move at first, as a share of their value
WIDENING = 3.0
NEGLIGIBLE = 1e-6  # the least unit of price, as a share of the mean value of a byte


class LpSolution(NamedTuple):
    prices: np.ndarray
    bound: float
    moves: Moves


def generate_columns(choose: Chooser, sizes: np.ndarray, capacity: np.ndarray) -> LpSolution:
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
    layout, value = choose(prices)
    bound = (value - prices @ layout) @ sizes + prices @ capacity
    return LpSolution(prices, float(bound), master.moves)


def _rough_prices(
    choose: Chooser, sizes: np.ndarray, capacity: np.ndarray
) -> tuple[np.ndarray, float]:
    """Prices near the optimum, and their order of magnitude. They decide speed, not the result."""
    _, value = choose(np.zeros(len(capacity)))
    if not value.any():
        return np.ones(len(capacity)), 1.0
    live, prohibitive = capacity > 0, 2 * value.max()

    def spread(trial: np.ndarray | float) -> np.ndarray:
        prices = np.full(len(capacity), prohibitive)
        prices[live] = trial
        return prices

    low, high = NEGLIGIBLE * np.average(value, weights=sizes), prohibitive
    while high > 1.01 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        overfull = (choose(spread(middle))[0] @ sizes).sum() > capacity.sum()
        low, high = (middle, high) if overfull else (low, middle)
    if live.sum() < 2:
        return spread(high), high

    def dual(relative: np.ndarray) -> tuple[float, np.ndarray]:
        prices = spread(relative * high)
        layout, value = choose(prices)
        spare = (capacity - layout @ sizes) / capacity.sum()
        return (value @ sizes / capacity.sum() + prices @ spare) / high, spare[live]

    start = np.ones(live.sum())
    found = optimize.minimize(
        dual, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(0), options={"maxfun": 60}
    )
    return spread(found.x * high), high


def _first_byte_price(choose: Chooser, prices: np.ndarray, cache: int) -> float:
    """The lowest price at which no item wants an empty cache, by Newton's method from below."""
    layout, value = choose(prices)
    without, trial = value - prices @ layout, prices.copy()
    trial[cache] = 0
    while True:
        layout, value = choose(trial)
        users = layout[cache] > 0
        rise = ((value - trial @ layout - without)[users] / layout[cache, users]).max(initial=0)
        if rise <= highs.TOLERANCE * trial[cache]:
            return float(trial[cache])
        trial[cache] += rise
