"""The bound for a cluster, by Lagrangian relaxation of the capacities.

Each cache c has a price of capacity λ[c, t] >= 0, for one byte at time t. For any prices,

    savings <= Σ λ[c, t] capacity[c] + Σ over items of max(savings - holding cost),

so the search for the prices may stop at any round. Unlike Belady's bound, this one charges a second
copy for the capacity that it takes from other items.
"""

import numpy as np

from leafcache.envs.helpers.interrupts import stop_if_cancelled
from leafcache.envs.scenarios.network import Network

from .capacity_prices import occupancy_of, prices_by_period
from .cluster_subproblem import HitGains, cluster_profit
from .reuse_intervals import ReuseIntervals, best_peer_savings, best_remote_savings

# For each stage: the most periods with separate prices, the rounds, the first step in log price.
SCHEDULE = ((1, 20, 0.7), (16, 10, 0.1), (128, 12, 0.1), (1024, 14, 0.1))


def dual_bound(intervals: ReuseIntervals, network: Network) -> float:
    duration, remote = len(intervals.time), best_remote_savings(network)
    gains = HitGains(remote, network.miss_cost - remote, bool(best_peer_savings(network).any()))
    pool = network.capacity.sum() if gains.pooled else network.capacity[-1]
    capacity = np.r_[network.capacity[:-1], pool]

    # A first guess: part of a miss's cost for each time that the cluster's content could turn over.
    turnover = max(network.capacity.sum() / intervals.size.mean(), 1)
    price = np.full((len(capacity), 1), 0.3 * network.miss_cost.mean() / turnover)
    price = network.per_byte(price, np.median(intervals.size))
    lowest, shift = np.inf, duration.bit_length()
    for periods, rounds, step in SCHEDULE:
        coarse, shift = shift, (duration // periods).bit_length()
        starts = np.arange(0, duration + 1, 1 << shift)
        available = np.outer(capacity, np.minimum(duration - starts, 1 << shift))
        price = price[:, starts >> coarse]
        search = PriceSearch(price, step)
        for _ in range(rounds):
            stop_if_cancelled()
            prices = prices_by_period(search.price, shift)
            bound = cluster_profit(intervals, gains, prices) + (search.price * available).sum()
            if bound < lowest:
                lowest, price = bound, search.price
            search.move(occupancy_of(prices) - available)
    return lowest


class PriceSearch:
    """Rprop on log prices: each step grows, and is halved when its subgradient changes sign."""

    def __init__(self, price: np.ndarray, step: float) -> None:
        self.price, self.step, self.last = price, np.full(price.shape, step), np.zeros(price.shape)

    def move(self, excess: np.ndarray) -> None:
        direction = np.sign(excess)
        turned = direction * self.last < 0
        self.step = np.minimum(self.step * np.where(turned, 0.5, 1.25), 2)
        self.price, self.last = self.price * np.exp(direction * self.step), direction
