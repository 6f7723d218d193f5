"""The placement problem of an episode."""

from collections.abc import Iterator

import numpy as np

from leafcache.envs.core.rng import scramble
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.scenarios.episode import Episode

from .problem import Problem

BYTES_PER_PAIR = 64  # the tables over leaves and items that a solve holds at its peak


def problem_at(episode: Episode, time: int = 0) -> Problem:
    """True demand at request number `time` or, where there is none, the scored requests."""
    network, demand = episode.network, episode.demand
    if demand is None:
        return Problem(network, episode.sizes, _counts(episode, np.arange(len(episode.sizes))))
    _require_size(episode, demand.rates.shape[1])
    sizes = episode.sizes[demand.window(time)]
    return Problem(network, sizes, network.per_byte(demand.rates, sizes))


def merged_problem(episode: Episode) -> tuple[Problem, np.ndarray]:
    """The scored requests' problem with far fewer items, and the merged item of each real one.

    The relaxed problem is linear in bytes, so items with the same requests are one large item. A
    CDN's many items that come once or twice are then a few. Items are told apart by a 64-bit sum
    of their requests' hashes, so that no table over all leaves and items is needed.
    """
    signatures = np.zeros(len(episode.sizes), np.uint64)
    for leaf, item, share in _scored(episode):
        hashes = scramble(scramble(share.view(np.uint64)) + leaf.astype(np.uint64))  # type: ignore[arg-type]
        np.add.at(signatures, item, hashes)
    _, examples, merged = np.unique(signatures, return_index=True, return_inverse=True)
    sizes = np.bincount(merged, episode.sizes)
    return Problem(episode.network, sizes, _counts(episode, examples)), merged


def _counts(episode: Episode, items: np.ndarray) -> np.ndarray:
    """The scored requests at each leaf (row) for each of `items` (column)."""
    _require_size(episode, len(items))
    column_of = np.full(len(episode.sizes), -1)
    column_of[items] = np.arange(len(items))
    counts = np.zeros((episode.network.leaves, len(items)))
    for leaf, item, share in _scored(episode):
        wanted = column_of[item] >= 0
        np.add.at(counts, (leaf[wanted], column_of[item[wanted]]), share[wanted])
    return counts


def _scored(episode: Episode) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Blocks of the scored requests' leaves and items, and each one's weight for a byte."""
    size = episode.stream.block_size
    for index in range(episode.warmup // size, episode.block_count):
        start = max(episode.warmup, index * size)
        leaf, item = (part[start % size :] for part in episode.block(index))
        yield leaf, item, episode.billed(item, start) / episode.sizes[item]


def _require_size(episode: Episode, items: int) -> None:
    network = episode.network
    count, nodes = (network.caches, "nodes") if network.graph else (network.leaves, "leaves")
    require_memory(
        BYTES_PER_PAIR * count * items,
        f"the optimum for {count:,} {nodes} and {items:,} items",
        f"use fewer {nodes} or items",
    )
