"""The steps of the primal-dual method.

For a group of weight w whose caches' shares sum to h,

    w min(1, h) = min over 0 <= y <= w of (w - y) + y h.

So the optimum is a saddle point. A share rises where the duals y exceed the cache's price, y falls
where h > 1, and a price rises where the cache is overfull. The steps are Chambolle and Pock's,
reflected and pulled toward an anchor as in Halpern's iteration.
"""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import compiled

LANES = 64  # items in a block, whose tables stay in the processor's cache


class Point(NamedTuple):
    shares: np.ndarray  # (blocks, caches, LANES)
    duals: np.ndarray  # (blocks, groups, LANES)
    prices: np.ndarray  # (caches,)


class Terms(NamedTuple):
    """The problem in blocks of items, and the groups as in `CoverageGroups`."""

    own: np.ndarray  # like `shares`
    weights: np.ndarray  # like `duals`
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
    step_sizes: Point,
    point: Point,
    anchor: Point,
    pulls: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Each iteration moves `point` by `factor` steps, then `pull` toward `anchor`.

    `step_sizes` has one number for each cache, group and cache.
    """
    caches, groups = len(terms.capacity), len(terms.inner)
    zero, one = np.float32(0), np.float32(1)
    sums = np.empty((groups + 1, LANES), np.float32)  # the last row is that of no group
    ahead, used = np.empty((caches, LANES), np.float32), np.empty((caches, LANES), np.float32)
    for step in range(len(pulls)):
        pull, factor = pulls[step], factors[step]
        used[:] = 0
        for block in range(len(terms.sizes)):
            shares, duals, sizes = point.shares[block], point.duals[block], terms.sizes[block]
            own, weights = terms.own[block], terms.weights[block]
            old_shares, old_duals = anchor.shares[block], anchor.duals[block]

            sums[:], ahead[:] = 0, 0
            for group in range(groups - 1, -1, -1):
                total, inner = sums[group], sums[terms.inner[group]]
                for lane in range(LANES):
                    total[lane] += duals[group, lane]
                for lane in range(LANES):
                    inner[lane] += total[lane]
                for entry in range(terms.first_added[group], terms.first_added[group + 1]):
                    offer = ahead[terms.added[entry]]
                    for lane in range(LANES):
                        offer[lane] += total[lane]

            for cache in range(caches):
                eta, price = step_sizes.shares[cache], point.prices[cache]
                for lane in range(LANES):
                    share, gain = shares[cache, lane], own[cache, lane] + ahead[cache, lane] - price
                    change = min(max(share + eta * gain, zero), one) - share
                    ahead[cache, lane] = share + change + change
                    share += factor * change
                    shares[cache, lane] = share + pull * (old_shares[cache, lane] - share)
                for lane in range(LANES):
                    used[cache, lane] += sizes[lane] * ahead[cache, lane]

            sums[groups] = 0
            for group in range(groups):
                total, inner, eta = sums[group], sums[terms.inner[group]], step_sizes.duals[group]
                for lane in range(LANES):
                    total[lane] = inner[lane]
                for entry in range(terms.first_added[group], terms.first_added[group + 1]):
                    held = ahead[terms.added[entry]]
                    for lane in range(LANES):
                        total[lane] += held[lane]
                for lane in range(LANES):
                    dual = duals[group, lane]
                    new = min(max(dual + eta * (one - total[lane]), zero), weights[group, lane])
                    dual += factor * (new - dual)
                    duals[group, lane] = dual + pull * (old_duals[group, lane] - dual)

        for cache in range(caches):
            price, excess = point.prices[cache], -terms.capacity[cache]
            for lane in range(LANES):
                excess += used[cache, lane]
            price += factor * (max(price + step_sizes.prices[cache] * excess, zero) - price)
            point.prices[cache] = price + pull * (anchor.prices[cache] - price)
