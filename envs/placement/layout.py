"""How many rows each agent observes."""

import math

import numpy as np

from ..core.cache_network import most_items
from ..scenarios.episode import Episode

SIZE_MARGIN, MOST_PER_USUAL = 1.25, 4  # for the rows of held items, where sizes differ
FEWEST_CANDIDATES, MOST_EXTRA_CANDIDATES = 16, 64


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
