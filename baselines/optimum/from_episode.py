"""The problem that an episode poses."""

import numpy as np

from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.scenarios.episode import Episode

from .problem import Problem

BYTES_PER_PAIR = 64  # the tables over leaves and items that a solve holds at its peak


def problem_at(episode: Episode, time: int = 0) -> Problem:
    """True demand at request number `time` or, where there is none, the scored requests."""
    network, demand = episode.network, episode.demand
    sizes = episode.sizes if demand is None else episode.sizes[demand.window(time)]
    require_memory(
        BYTES_PER_PAIR * network.leaves * len(sizes),
        f"the optimum for {network.leaves:,} leaves and {len(sizes):,} items",
        "use fewer leaves or items",
    )
    return Problem(network, sizes, _scored_counts(episode) if demand is None else demand.rates)


def _scored_counts(episode: Episode) -> np.ndarray:
    counts = np.zeros((episode.network.leaves, len(episode.sizes)))
    first, skipped = divmod(episode.warmup, episode.stream.block_size)
    for index in range(first, episode.block_count):
        leaf, item = episode.block(index)
        np.add.at(counts, (leaf[skipped:], item[skipped:]), 1.0)
        skipped = 0
    return counts
