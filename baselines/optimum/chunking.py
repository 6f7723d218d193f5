"""From shares of items to whole chunks, which a cache can hold."""

from dataclasses import replace

import numpy as np

from leafcache.envs.errors import InputError
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.scenarios.network import Network
from leafcache.envs.scenarios.placements import Placement

from .problem import Problem
from .rounding import whole_items


def to_chunks(network: Network, sizes: np.ndarray, shares: np.ndarray, chunks: int) -> Placement:
    """Each cache's chunks, staggered to cover each item. Chunk k of item n is `n * chunks + k`."""
    _check(shares, chunks)
    *leaf_counts, parent_count = (
        _counts(share * chunks, sizes / chunks, capacity)
        for share, capacity in zip(shares, network.capacity, strict=True)
    )
    # The parent holds the end of an item. Each leaf goes on where the last one stopped, round a
    # ring that leaves out the parent's part if the parent is nearer than the peers (section III-A).
    links = network.peer_cost + np.diag(np.full(network.leaves, np.inf))
    parent_is_nearer = (network.leaf_cost <= links.min(axis=1)).all()
    ring = chunks - parent_count * parent_is_nearer
    placement, first = [], np.zeros_like(ring)
    for count in leaf_counts:
        placement.append(_runs(first, count, np.maximum(ring, count), chunks))
        first = first + count
    return (
        *placement,
        _runs(chunks - parent_count, parent_count, np.full_like(ring, chunks), chunks),
    )


def to_network_chunks(problem: Problem, shares: np.ndarray, chunks: int) -> Placement:
    """An item that no cache holds in part stays. The others' chunks are placed as whole items."""
    _check(shares, chunks)
    network, is_split = problem.network, (shares % 1).any(axis=0)
    split = np.flatnonzero(is_split)
    require_memory(40 * network.caches * len(split) * chunks, "chunking", "use fewer chunks")
    whole = (shares == 1) & ~is_split
    free = np.maximum(network.capacity * (1 + 1e-14) - whole @ problem.sizes, 0)
    held = np.zeros((network.caches, 0))
    if len(items := np.repeat(split, chunks)):
        sizes, rates = problem.sizes[items] / chunks, problem.rates[:, items]
        held = whole_items(Problem(replace(network, capacity=free), sizes, rates), shares[:, items])

    def chunks_of(items: np.ndarray) -> np.ndarray:
        return (items[:, None] * chunks + np.arange(chunks)).ravel()

    return tuple(
        np.sort(np.r_[chunks_of(np.flatnonzero(kept)), chunks_of(split)[placed > 0]])
        for kept, placed in zip(whole, held, strict=True)
    )


def _check(shares: np.ndarray, chunks: int) -> None:
    if not isinstance(chunks, int | np.integer) or chunks < 1:
        raise InputError(f"the number of chunks is a whole number from 1 up, not {chunks!r}")
    require_memory(48 * float(shares.sum()) * chunks, "a list of all chunks", "use fewer chunks")


def _counts(wanted: np.ndarray, sizes: np.ndarray, capacity: float) -> np.ndarray:
    """Round down, then up where capacity is free, the largest remainders first."""
    counts = np.floor(wanted).astype(np.intp)
    free = capacity * (1 + 1e-13) - (counts * sizes).sum()
    while free < 0:  # a solver may overfill a cache by its tolerance
        item = np.where(counts > 0, sizes, np.inf).argmin()
        counts[item] -= 1
        free += sizes[item]
    remainder = wanted - counts
    for item in np.argsort(-remainder, kind="stable")[: np.count_nonzero(remainder)]:
        if sizes[item] <= free:
            counts[item] += 1
            free -= sizes[item]
    return counts


def _runs(first: np.ndarray, count: np.ndarray, ring: np.ndarray, chunks: int) -> np.ndarray:
    """For each item, `count` chunks from `first` on, wrapping round at `ring`."""
    item = np.repeat(np.arange(len(count)), count)
    step = np.arange(len(item)) - (count.cumsum() - count)[item]
    return np.sort(item * chunks + (first[item] + step) % ring[item])
