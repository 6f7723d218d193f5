"""How each request is best served, where caches charge rent and requests charge tolls.

A hit needs its cache to have held the item since some earlier request touched that cache. The hit
pays the rent for the wait, and a toll to that request. In turn it collects the tolls of the caches
that it touches itself.
"""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import compiled, kernel

from .reach import NONE, Reach
from .rent_book import RentBook, take
from .visits import HELD_AT_START, Visits


class Tolls(NamedTuple):
    """For each band (row) and pair of `Reach`: the toll, and the bytes that collect and pay it."""

    toll: np.ndarray
    collecting: np.ndarray
    paying: np.ndarray

    @classmethod
    def at(cls, toll: np.ndarray) -> "Tolls":
        return cls(toll, np.zeros(toll.shape), np.zeros(toll.shape))


@compiled
def network_profit(
    visits: Visits, reach: Reach, capacity: np.ndarray, book: RentBook, tolls: Tolls
) -> float:
    """The profit of serving every request best. Its room and its tolls are entered."""
    on_hit, on_miss, missed_by = _income(reach, tolls.toll, visits.share.min())
    hits, misses = np.zeros(on_hit.shape), np.zeros(on_miss.shape)
    price, paid_before = book.price.T.copy(), book.paid_before.T.copy()
    # For each cache, the cheapest start of a wait (its toll less the rent so far), and its origin:
    # a visit in the upper 32 bits and a pair in the lower, or NONE for the warm-up.
    entry, origin = np.empty(len(capacity)), np.empty(len(capacity), np.int64)
    caches, savings, toll = reach.cache, reach.saving, tolls.toll
    profit = 0.0
    for visit in range(len(visits.item)):
        time, leaf, size = visits.time[visit], visits.leaf[visit], visits.size[visit]
        first, end = np.uint64(reach.first[leaf]), np.uint64(reach.first[leaf + 1])
        if visit == 0 or visits.item[visit] != visits.item[visit - 1]:
            entry[:], origin[:] = np.inf, NONE
        if time == HELD_AT_START:
            entry[:] = 0
        if time < 0:
            for pair in range(first, end):
                entry[caches[pair]] = 0
            continue

        band, share = np.uint64(visits.band[visit]), visits.share[visit]
        period = np.uint64((time + 1) >> book.shift)
        into = float((time + 1) & ((1 << book.shift) - 1))
        best, server, since = on_miss[band, leaf], NONE, NONE
        for pair in range(first, end):  # unsigned indices need no test for wrapping
            cache = caches[pair]
            rent = paid_before[period, cache] + price[period, cache] * into
            cheapest, started = entry[cache], origin[cache]
            value = share * savings[pair] + on_hit[band, pair] - rent - cheapest
            if value > best and size <= capacity[cache]:
                best, server, since = value, np.int64(pair), started  # type: ignore[assignment]
            entry[cache] = min(cheapest, toll[band, pair] - rent)
            is_cheaper = toll[band, pair] - rent <= cheapest
            origin[cache] = started + is_cheaper * ((visit << 32 | np.int64(pair)) - started)

        profit += size * best
        if server == NONE:
            misses[band, leaf] += size
            continue
        hits[band, server] += size
        start = 0
        if since != NONE:
            start = visits.time[since >> 32] + 1
            tolls.paying[visits.band[since >> 32], since & 0xFFFFFFFF] += size
        take(book, caches[server], start, time, size)
    _enter_collections(reach, tolls, hits, misses, missed_by)
    return profit


@kernel
def _income(
    reach: Reach, toll: np.ndarray, least_share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tolls that a hit collects, by pair; and by leaf, a miss's best income and its detour."""
    bands, leaves = len(toll), len(reach.from_origin)
    on_hit, on_miss = toll.copy(), np.zeros((bands, leaves))
    missed_by = np.full((bands, leaves), NONE)
    passing = np.zeros(toll.shape[1] + 1)  # from a pair's cache on; the last entry is NONE's
    for band in range(bands):
        for leaf in range(leaves):
            for pair in range(reach.first[leaf], reach.first[leaf + 1]):
                admitting = max(toll[band, pair] - reach.write_cost, 0.0)
                passing[pair] = admitting + passing[reach.onward[pair]]
                on_hit[band, pair] += passing[reach.onward[pair]]
                if admitting - least_share * reach.detour[pair] > on_miss[band, leaf]:
                    on_miss[band, leaf] = admitting - least_share * reach.detour[pair]
                    missed_by[band, leaf] = pair
            if passing[reach.from_origin[leaf]] >= on_miss[band, leaf]:
                on_miss[band, leaf], missed_by[band, leaf] = passing[reach.from_origin[leaf]], NONE
    return on_hit, on_miss, missed_by


@kernel
def _enter_collections(
    reach: Reach, tolls: Tolls, hits: np.ndarray, misses: np.ndarray, missed_by: np.ndarray
) -> None:
    for band in range(len(hits)):
        passing = np.zeros(hits.shape[1] + 1)
        for leaf in range(len(reach.from_origin)):
            if missed_by[band, leaf] == NONE:
                passing[reach.from_origin[leaf]] += misses[band, leaf]
            for pair in range(reach.first[leaf + 1] - 1, reach.first[leaf] - 1, -1):
                passing[reach.onward[pair]] += passing[pair] + hits[band, pair]
                offered = passing[pair] + misses[band, leaf] * (missed_by[band, leaf] == pair)
                admits = tolls.toll[band, pair] >= reach.write_cost
                tolls.collecting[band, pair] = hits[band, pair] + offered * admits
