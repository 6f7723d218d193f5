"""The bound for networks: the rent bound's prices for each cache, and tolls between requests.

Rent alone would let any cache pick up an item for nothing at the request just before a hit. A toll
makes that earlier request pay for going there. Any prices and tolls of 0 or more give a bound.
"""

import numpy as np

from leafcache.envs.helpers.interrupts import stop_if_cancelled
from leafcache.envs.scenarios.episode import Episode

from .reach import reach_of
from .rent import PriceSearch
from .rent_book import open_book, room_taken
from .reuse_intervals import SLACK
from .servings import Tolls, network_profit
from .visits import visits_of

# Stages: the most periods with prices of their own, the rounds, and the first step in log price.
SCHEDULE = ((1, 22, 0.4), (16, 8, 0.05), (128, 8, 0.05), (1024, 10, 0.05))
TOLL_STEP = 0.15  # at first, as a share of the cost of a miss
MOST_BANDS = 12


def toll_bound(episode: Episode) -> float:
    """The most that a policy can save on the scored requests, as a share of their cost."""
    network, duration = episode.network, int(episode.requests - episode.warmup)
    reach = reach_of(network)
    bands = int(np.clip(duration // (4 * len(reach.cache) + 1), 2, MOST_BANDS))
    visits = visits_of(episode, bands)
    cost = (visits.size * visits.share * network.miss_cost[visits.leaf])[visits.time >= 0].sum()
    if cost == 0:
        return 0.0
    capacity, size = np.minimum(network.capacity, episode.sizes.sum()) * SLACK, visits.size.mean()

    def bound_at(price: np.ndarray, shift: int, tolls: Tolls) -> tuple[float, np.ndarray]:
        """And by how much each cache is overfull in each period."""
        starts, book = np.arange(0, duration + 1, 1 << shift), open_book(price, shift)
        room = np.outer(capacity, np.minimum(duration - starts, 1 << shift))
        profit = network_profit(visits, reach, capacity, book, tolls)
        return profit + (price * room).sum(), room_taken(book) - room

    shift, worth = duration.bit_length(), network.miss_cost.mean() * visits.share.mean()
    price = np.full((len(capacity), 1), 0.15 * worth / max(capacity.sum() / size, 1))
    toll, drift = np.zeros((2, bands, len(reach.cache)))
    lowest, _ = bound_at(0 * price, shift, Tolls.at(toll))
    toll_steps = iter(np.linspace(TOLL_STEP * worth, 0, sum(stage[1] for stage in SCHEDULE)))
    for periods, rounds, step in SCHEDULE:
        coarse, shift = shift, (duration // periods).bit_length()
        search = PriceSearch(price[:, np.arange(0, duration + 1, 1 << shift) >> coarse], step)
        for _ in range(rounds):
            stop_if_cancelled()
            bound, crowding = bound_at(search.price, shift, tolls := Tolls.at(toll))
            lowest = min(lowest, bound)
            search.move(crowding)
            unpaid = (tolls.paying - tolls.collecting) / (
                tolls.paying + tolls.collecting + 2 * size
            )
            drift = (drift + unpaid) / 2
            toll = np.maximum(toll + next(toll_steps) * drift, 0)
        price = search.price
    return float(lowest / cost)
