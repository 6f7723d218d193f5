"""Column generation over the capacity rows.

Once each cache charges a price per byte, the items no longer compete: each takes the layout (its
share in each cache) that earns the most after rent. The optimum is where the rented bytes meet the
capacities. Only the few items that change their layout near those prices ever enter an LP.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from . import highs

# For prices (caches,): each item's best layout (caches, items) and its worth per byte before rent.
Chooser = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

FIRST_STEP = 0.003  # how far prices may move at first, as a share of their value
WIDENING = 2.0


class Market(NamedTuple):
    """The optimum: all bytes of an item lie in its `layout`, but for those moved to another."""

    prices: np.ndarray
    bound: float
    layout: np.ndarray  # (caches, items)
    moved_item: np.ndarray  # (moves,)
    moved_bytes: np.ndarray  # (moves,)
    moved_layout: np.ndarray  # (caches, moves)


def clear_market(choose: Chooser, sizes: np.ndarray, capacity: np.ndarray) -> Market:
    """Find the exact optimum and its prices."""
    prices, unit = _rough_prices(choose, sizes, capacity)
    master = _Master(choose, sizes, capacity, prices, unit)
    step = FIRST_STEP * np.where(capacity > 0, prices + 0.1 * unit, 0)
    while True:
        prices, held_back = master.solve(prices, step)
        if not master.add_better_layouts(prices) and not held_back.any():
            break
        step[held_back] *= WIDENING
    for cache in np.flatnonzero(capacity == 0):
        prices[cache] = _first_byte_price(choose, prices, cache)
    layout, worth = choose(prices)
    bound = (worth - prices @ layout) @ sizes + prices @ capacity
    return Market(prices, float(bound), master.layout, *master.moves())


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

    low, high = worth[worth > 0].min() / (2 * len(capacity)), prohibitive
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


class _Master:
    """The LP that moves bytes from each item's first layout to those found since.

    It may also buy and sell capacity, which keeps its prices within a step of the last ones.
    """

    def __init__(
        self,
        choose: Chooser,
        sizes: np.ndarray,
        capacity: np.ndarray,
        prices: np.ndarray,
        price_unit: float,
    ) -> None:
        self.choose, self.caches, self.price_unit = choose, len(capacity), price_unit
        self.size_unit = float(min(np.median(sizes), capacity[capacity > 0].min(initial=np.inf)))
        self.sizes, self.live = sizes / self.size_unit, capacity > 0
        self.layout, self.worth = choose(prices)
        self.row = np.full(len(sizes), -1)  # of each item that has a choice
        self.item, self.other_worth = np.zeros(0, dtype=np.intp), np.zeros(0)
        self.other_layout = sparse.csc_array((self.caches, 0))

        self.lp = highs.maximiser()
        highs.add_rows(self.lp, (capacity - self.layout @ sizes) / self.size_unit)
        trades = sparse.hstack([-sparse.eye_array(self.caches), sparse.eye_array(self.caches)])
        highs.add_columns(self.lp, np.zeros(2 * self.caches), np.inf, trades)

    def solve(self, prices: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New prices, and for each cache whether the step held its price back."""
        trades = 2 * self.caches
        gains = np.r_[-(prices + step), prices - step] / self.price_unit
        self.lp.changeColsCost(trades, np.arange(trades), gains)
        highs.run_to_optimum(self.lp)
        solution = self.lp.getSolution()
        self.amounts = np.array(solution.col_value)
        duals = np.maximum(solution.row_dual[: self.caches], 0) * self.price_unit
        traded = self.amounts[:trades].reshape(2, -1).max(axis=0) > highs.TOLERANCE
        return np.where(self.live, duals, prices), traded & self.live

    def add_better_layouts(self, prices: np.ndarray) -> bool:
        """Add each item's best layout if it beats all that the item has, and say if any did."""
        known = self.worth - prices @ self.layout
        np.maximum.at(known, self.item, self.other_worth - prices @ self.other_layout)
        layout, worth = self.choose(prices)
        noise = highs.TOLERANCE * self.price_unit + 1e-14 * worth
        items = np.flatnonzero(worth - prices @ layout > known + noise)
        if not len(items):
            return False
        layout, worth = layout[:, items], worth[items]

        new = items[self.row[items] < 0]
        self.row[new] = self.row.max() + 1 + np.arange(len(new))
        highs.add_rows(self.lp, self.sizes[new])
        own_rows = sparse.eye_array(self.row.max() + 1, format="csc")[:, self.row[items]]
        entries = sparse.vstack([sparse.csc_array(layout - self.layout[:, items]), own_rows])
        gains = (worth - self.worth[items]) / self.price_unit
        highs.add_columns(self.lp, gains, self.sizes[items], entries)

        self.item, self.other_worth = np.r_[self.item, items], np.r_[self.other_worth, worth]
        self.other_layout = sparse.hstack([self.other_layout, sparse.csc_array(layout)], "csc")
        return True

    def moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        amounts = self.amounts[2 * self.caches :]
        used = np.flatnonzero(amounts > 0)
        return self.item[used], amounts[used] * self.size_unit, self.other_layout[:, used].toarray()
