"""The subproblem of `network_dual.py`: the best way to serve each request, at given prices.

A hit needs its cache to have held the item since an earlier request accessed that cache. The hit
pays the holding cost of this interval, and the earlier request's access price. It collects the
access prices of the caches that it accesses itself.
"""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import compiled, kernel

from .capacity_prices import Prices, occupy
from .item_requests import HELD_AT_START, ItemRequests
from .reach import NONE, Reach


class AccessPrices(NamedTuple):
    """For each band (row) and pair of `Reach`: μ, and the weights that collect and pay it."""

    price: np.ndarray
    collecting: np.ndarray
    paying: np.ndarray

    @classmethod
    def at(cls, mu: np.ndarray) -> "AccessPrices":
        return cls(mu, np.zeros(mu.shape), np.zeros(mu.shape))


@compiled
def network_profit(
    requests: ItemRequests, reach: Reach, capacity: np.ndarray, prices: Prices, access: AccessPrices
) -> float:
    """The sum of all requests' best profits. It fills in the sums of `prices` and `access`."""
    on_hit, on_miss, missed_by = _credits(reach, access.price, requests.share.min())
    hits, misses = np.zeros(on_hit.shape), np.zeros(on_miss.shape)
    price, cost_before = prices.price.T.copy(), prices.cost_before.T.copy()
    # For each cache, the cheapest start of an interval (μ minus the holding cost so far), and its
    # origin: a request in the upper 32 bits and a pair in the lower, or NONE for the warm-up.
    entry, origin = np.empty(len(capacity)), np.empty(len(capacity), np.int64)
    caches, savings, mu = reach.cache, reach.saving, access.price
    profit = 0.0
    for request in range(len(requests.item)):
        time, leaf, size = requests.time[request], requests.leaf[request], requests.size[request]
        first, end = np.uint64(reach.first[leaf]), np.uint64(reach.first[leaf + 1])
        if request == 0 or requests.item[request] != requests.item[request - 1]:
            entry[:], origin[:] = np.inf, NONE
        if time == HELD_AT_START:
            entry[:] = 0
        if time < 0:
            for pair in range(first, end):
                entry[caches[pair]] = 0
            continue

        band, share = np.uint64(requests.band[request]), requests.share[request]
        weight = requests.weight[request]
        bytes_per_weight = size / weight
        period = np.uint64((time + 1) >> prices.shift)
        into = float((time + 1) & ((1 << prices.shift) - 1))
        best, server, since = on_miss[band, leaf], NONE, NONE
        for pair in range(first, end):  # unsigned indices need no test for wrapping
            cache = caches[pair]
            cost = bytes_per_weight * (cost_before[period, cache] + price[period, cache] * into)
            cheapest, started = entry[cache], origin[cache]
            value = share * savings[pair] + on_hit[band, pair] - cost - cheapest
            if value > best and size <= capacity[cache]:
                best, server, since = value, np.int64(pair), started  # type: ignore[assignment]
            entry[cache] = min(cheapest, mu[band, pair] - cost)
            is_cheaper = mu[band, pair] - cost <= cheapest
            origin[cache] = started + is_cheaper * ((request << 32 | np.int64(pair)) - started)

        profit += weight * best
        if server == NONE:
            misses[band, leaf] += weight
            continue
        hits[band, server] += weight
        start = 0
        if since != NONE:
            start = requests.time[since >> 32] + 1
            access.paying[requests.band[since >> 32], since & 0xFFFFFFFF] += weight
        occupy(prices, caches[server], start, time, size)
    _record_collected(reach, access, hits, misses, missed_by)
    return profit


@kernel
def _credits(
    reach: Reach, mu: np.ndarray, least_share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The μ that a hit collects, by pair; and by leaf, a miss's best credit and its detour."""
    bands, leaves = len(mu), len(reach.from_origin)
    on_hit, on_miss = mu.copy(), np.zeros((bands, leaves))
    missed_by = np.full((bands, leaves), NONE)
    passing = np.zeros(mu.shape[1] + 1)  # from a pair's cache on; the last entry is NONE's
    for band in range(bands):
        for leaf in range(leaves):
            for pair in range(reach.first[leaf], reach.first[leaf + 1]):
                admitting = max(mu[band, pair] - reach.write_cost, 0.0)
                passing[pair] = admitting + passing[reach.onward[pair]]
                on_hit[band, pair] += passing[reach.onward[pair]]
                if admitting - least_share * reach.detour[pair] > on_miss[band, leaf]:
                    on_miss[band, leaf] = admitting - least_share * reach.detour[pair]
                    missed_by[band, leaf] = pair
            if passing[reach.from_origin[leaf]] >= on_miss[band, leaf]:
                on_miss[band, leaf], missed_by[band, leaf] = passing[reach.from_origin[leaf]], NONE
    return on_hit, on_miss, missed_by


@kernel
def _record_collected(
    reach: Reach, access: AccessPrices, hits: np.ndarray, misses: np.ndarray, missed_by: np.ndarray
) -> None:
    for band in range(len(hits)):
        passing = np.zeros(hits.shape[1] + 1)
        for leaf in range(len(reach.from_origin)):
            if missed_by[band, leaf] == NONE:
                passing[reach.from_origin[leaf]] += misses[band, leaf]
            for pair in range(reach.first[leaf + 1] - 1, reach.first[leaf] - 1, -1):
                passing[reach.onward[pair]] += passing[pair] + hits[band, pair]
                offered = passing[pair] + misses[band, leaf] * (missed_by[band, leaf] == pair)
                admits = access.price[band, pair] >= reach.write_cost
                access.collecting[band, pair] = hits[band, pair] + offered * admits
