"""The steps of the primal-dual method.

A group that earns w on min(1, held) earns the least of (w - bid) + bid x held, over bids from 0 to
w. So the optimum is a saddle point: shares rise where bids exceed a cache's price, bids fall where
a group holds more than the whole item, and prices rise where a cache is overfull. The steps are
Chambolle and Pock's, reflected and pulled toward an anchor as in Halpern's iteration.
"""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import compiled

LANES = 64  # items in a block, whose tables stay in the processor's cache


class Point(NamedTuple):
    shares: np.ndarray  # (blocks, caches, LANES)
    bids: np.ndarray  # (blocks, groups, LANES)
    prices: np.ndarray  # (caches,)


class Terms(NamedTuple):
    """The problem in blocks of items, and the groups as in `Covers`."""

    own: np.ndarray  # like `shares`
    worth: np.ndarray  # like `bids`
    sizes: np.ndarray  # (blocks, LANES)
    capacity: np.ndarray
    inner: np.ndarray
    first_added: np.ndarray
    added: np.ndarray


def in_blocks(table: np.ndarray) -> np.ndarray:
    padded = np.pad(table.astype(np.float32), [(0, 0), (0, -table.shape[1] % LANES)])
    blocks = padded.reshape(len(table), padded.shape[1] // LANES, LANES)
    return np.ascontiguousarray(blocks.swapaxes(0, 1))


def from_blocks(blocks: np.ndarray, items: int) -> np.ndarray:
    rows = blocks.swapaxes(0, 1).reshape(blocks.shape[1], len(blocks) * LANES)
    return rows[:, :items].astype(float)


@compiled
def advance(
    terms: Terms,
    strides: Point,
    point: Point,
    anchor: Point,
    pulls: np.ndarray,
    reaches: np.ndarray,
) -> None:
    """For each pull and reach, move `point` by that many steps, and that far toward `anchor`.

    `strides` has one number for each cache, group and cache.
    """
    caches, groups = len(terms.capacity), len(terms.inner)
    zero, one = np.float32(0), np.float32(1)
    sums = np.empty((groups + 1, LANES), np.float32)  # the last row is that of no group
    ahead, used = np.empty((caches, LANES), np.float32), np.empty((caches, LANES), np.float32)
    for step in range(len(pulls)):
        pull, reach = pulls[step], reaches[step]
        used[:] = 0
        for block in range(len(terms.sizes)):
            shares, bids, sizes = point.shares[block], point.bids[block], terms.sizes[block]
            own, worth = terms.own[block], terms.worth[block]
            old_shares, old_bids = anchor.shares[block], anchor.bids[block]

            sums[:], ahead[:] = 0, 0
            for group in range(groups - 1, -1, -1):
                total, inner = sums[group], sums[terms.inner[group]]
                for lane in range(LANES):
                    total[lane] += bids[group, lane]
                for lane in range(LANES):
                    inner[lane] += total[lane]
                for entry in range(terms.first_added[group], terms.first_added[group + 1]):
                    offer = ahead[terms.added[entry]]
                    for lane in range(LANES):
                        offer[lane] += total[lane]

            for cache in range(caches):
                stride, price = strides.shares[cache], point.prices[cache]
                for lane in range(LANES):
                    share, gain = shares[cache, lane], own[cache, lane] + ahead[cache, lane] - price
                    change = min(max(share + stride * gain, zero), one) - share
                    ahead[cache, lane] = share + change + change
                    share += reach * change
                    shares[cache, lane] = share + pull * (old_shares[cache, lane] - share)
                for lane in range(LANES):
                    used[cache, lane] += sizes[lane] * ahead[cache, lane]

            sums[groups] = 0
            for group in range(groups):
                total, inner, stride = sums[group], sums[terms.inner[group]], strides.bids[group]
                for lane in range(LANES):
                    total[lane] = inner[lane]
                for entry in range(terms.first_added[group], terms.first_added[group + 1]):
                    held = ahead[terms.added[entry]]
                    for lane in range(LANES):
                        total[lane] += held[lane]
                for lane in range(LANES):
                    bid = bids[group, lane]
                    asked = min(max(bid + stride * (one - total[lane]), zero), worth[group, lane])
                    bid += reach * (asked - bid)
                    bids[group, lane] = bid + pull * (old_bids[group, lane] - bid)

        for cache in range(caches):
            price, excess = point.prices[cache], -terms.capacity[cache]
            for lane in range(LANES):
                excess += used[cache, lane]
            price += reach * (max(price + strides.prices[cache] * excess, zero) - price)
            point.prices[cache] = price + pull * (anchor.prices[cache] - price)
