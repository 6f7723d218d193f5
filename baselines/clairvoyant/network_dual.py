"""The bound for a network, by Lagrangian relaxation of two constraints.

Capacity has the dual price λ[c, t], as in `cluster_dual.py`. A hit at cache c also needs an earlier
request r that accessed c. This constraint has the access price μ[r, c], which the hit pays and r
collects. Without μ, any cache could get an item for free just before a hit. For any λ, μ >= 0,

    savings <= Σ λ[c, t] capacity[c]
        + Σ over requests of max(saving - writes + μ collected - μ paid - holding cost).
"""

import numpy as np

from leafcache.envs.helpers.interrupts import stop_if_cancelled
from leafcache.envs.scenarios.episode import Episode

from .capacity_prices import occupancy_of, prices_by_period
from .cluster_dual import PriceSearch
from .item_requests import item_requests
from .network_subproblem import AccessPrices, network_profit
from .reach import reach_of
from .reuse_intervals import SLACK

# For each stage: the most periods with separate prices, the rounds, the first step in log price.
SCHEDULE = ((1, 22, 0.4), (16, 8, 0.05), (128, 8, 0.05), (1024, 10, 0.05))
MU_STEP = 0.15  # at first, as a share of the cost of a miss
MAX_BANDS = 12


def network_dual_bound(episode: Episode) -> float:
    """The most that a policy can save on the scored requests, as a share of their cost."""
    network, duration = episode.network, int(episode.requests - episode.warmup)
    reach = reach_of(network)
    bands = int(np.clip(duration // (4 * len(reach.cache) + 1), 2, MAX_BANDS))
    requests = item_requests(episode, bands)
    miss_costs = requests.weight * requests.share * network.miss_cost[requests.leaf]
    if (cost := miss_costs[requests.time >= 0].sum()) == 0:
        return 0.0
    capacity, size = np.minimum(network.capacity, episode.sizes.sum()) * SLACK, requests.size.mean()

    def bound_at(price: np.ndarray, shift: int, access: AccessPrices) -> tuple[float, np.ndarray]:
        """The bound, and each cache's occupancy minus its capacity in each period."""
        starts, prices = np.arange(0, duration + 1, 1 << shift), prices_by_period(price, shift)
        available = np.outer(capacity, np.minimum(duration - starts, 1 << shift))
        profit = network_profit(requests, reach, capacity, prices, access)
        return profit + (price * available).sum(), occupancy_of(prices) - available

    shift, mean_cost = duration.bit_length(), network.miss_cost.mean() * requests.share.mean()
    price = np.full((len(capacity), 1), 0.15 * mean_cost / max(capacity.sum() / size, 1))
    price, weight = network.per_byte(price, np.median(requests.size)), requests.weight.mean()
    mu, momentum = np.zeros((2, bands, len(reach.cache)))
    lowest, _ = bound_at(0 * price, shift, AccessPrices.at(mu))
    mu_steps = iter(np.linspace(MU_STEP * mean_cost, 0, sum(stage[1] for stage in SCHEDULE)))
    for periods, rounds, step in SCHEDULE:
        coarse, shift = shift, (duration // periods).bit_length()
        search = PriceSearch(price[:, np.arange(0, duration + 1, 1 << shift) >> coarse], step)
        for _ in range(rounds):
            stop_if_cancelled()
            bound, excess = bound_at(search.price, shift, access := AccessPrices.at(mu))
            lowest = min(lowest, bound)
            search.move(excess)
            subgradient = (access.paying - access.collecting) / (
                access.paying + access.collecting + 2 * weight
            )
            momentum = (momentum + subgradient) / 2
            mu = np.maximum(mu + next(mu_steps) * momentum, 0)
        price = search.price
    return float(lowest / cost)
