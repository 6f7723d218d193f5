"""A Lagrangian bound, which knows that a second copy takes the room of some other item's first.

Capacities are lifted and caches charge rent instead, at prices that vary with time. Each item then
finds its most profitable holdings alone. Whatever the prices, those profits plus the rent of all
the capacity bound the savings, so the search for good prices may stop anywhere.
"""

import numpy as np

from leafcache.envs.helpers.interrupts import stop_if_cancelled
from leafcache.envs.scenarios.network import Network

from .holdings import Stakes, total_profit
from .rent_book import open_book, room_taken
from .reuse_intervals import ReuseIntervals, best_peer_savings, best_remote_savings

# Stages: the most periods with prices of their own, the rounds, and the first step in log price.
SCHEDULE = ((1, 20, 0.7), (16, 10, 0.1), (128, 12, 0.1), (1024, 14, 0.1))


def rent_bound(intervals: ReuseIntervals, network: Network) -> float:
    duration, remote = len(intervals.time), best_remote_savings(network)
    stakes = Stakes(remote, network.miss_cost - remote, bool(best_peer_savings(network).any()))
    pool = network.capacity.sum() if stakes.pooled else network.capacity[-1]
    capacity = np.r_[network.capacity[:-1], pool]

    # A first guess: part of a miss's cost for each time that the cluster's content could turn over.
    turnover = max(network.capacity.sum() / intervals.size.mean(), 1)
    price = np.full((len(capacity), 1), 0.3 * network.miss_cost.mean() / turnover)
    lowest, shift = np.inf, duration.bit_length()
    for periods, rounds, step in SCHEDULE:
        coarse, shift = shift, (duration // periods).bit_length()
        starts = np.arange(0, duration + 1, 1 << shift)
        room = np.outer(capacity, np.minimum(duration - starts, 1 << shift))
        price = price[:, starts >> coarse]
        search = PriceSearch(price, step)
        for _ in range(rounds):
            stop_if_cancelled()
            book = open_book(search.price, shift)
            bound = total_profit(intervals, stakes, book) + (search.price * room).sum()
            if bound < lowest:
                lowest, price = bound, search.price
            search.move(room_taken(book) - room)
    return lowest


class PriceSearch:
    """Resilient propagation: each price has its own step, which grows until the price turns."""

    def __init__(self, price: np.ndarray, step: float) -> None:
        self.price, self.step, self.last = price, np.full(price.shape, step), np.zeros(price.shape)

    def move(self, crowding: np.ndarray) -> None:
        direction = np.sign(crowding)
        turned = direction * self.last < 0
        self.step = np.minimum(self.step * np.where(turned, 0.5, 1.25), 2)
        self.price, self.last = self.price * np.exp(direction * self.step), direction
