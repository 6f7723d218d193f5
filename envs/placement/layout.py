"""Which agents are neighbours, and how many rows each observes."""

import math

import numpy as np

from ..core.cache_network import most_items
from ..scenarios.episode import Episode
from ..scenarios.network import Network

SIZE_MARGIN, MOST_PER_USUAL = 1.25, 4  # for the rows of held items, where sizes differ
FEWEST_CANDIDATES, MOST_EXTRA_CANDIDATES = 16, 64


def adjacency(network: Network) -> np.ndarray:
    """[agent, agent] -> whether a link joins them, or a route with no other cache on it.

    In a cluster, two leaves that cover the same users are joined too.
    """
    caches, routes = network.placing, network.routes
    joined = network.linked[np.ix_(caches, caches)]
    if network.graph:
        ends, is_cache = caches[:, None], network.capacity > 0
        node = routes.toward[ends, caches]
        while (passing := ~is_cache[node]).any():
            node = np.where(passing, routes.toward[ends, node], node)
        joined = joined | (node == ends)
    covers = network.covers[:, caches].astype(np.float32)
    joined = joined | (covers.T @ covers > 0)
    return (joined | joined.T) & ~np.eye(len(caches), dtype=bool)


def row_counts(episode: Episode, action: str, wanted: int | None) -> tuple[int, int]:
    """The rows for held items, and for candidates unless another number is `wanted`."""
    sizes, capacity = episode.sizes, episode.network.capacity.max()
    usual = max(1, min(len(sizes), round(capacity / sizes.mean())))
    held = most_items(sizes, capacity * (1 + 1e-12))
    if np.ptp(sizes):  # other seeds may draw other sizes
        held = min(math.ceil(SIZE_MARGIN * held), MOST_PER_USUAL * usual, len(sizes))
    candidates = max(FEWEST_CANDIDATES, usual + min(usual, MOST_EXTRA_CANDIDATES))
    if action == "swap":
        candidates = FEWEST_CANDIDATES
    return max(1, held), wanted or candidates
