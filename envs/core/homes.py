"""The cache to which each item hashes."""

import numpy as np

from .rng import scramble


def homes(capacity: np.ndarray, items: int, seed: int) -> np.ndarray:
    """The caches share the range of the hash in proportion to their capacities."""
    bounds = capacity.cumsum(dtype=float)
    salted = np.arange(items, dtype=np.uint64) + np.uint64(seed % 2**64)
    position = scramble(salted) / 2.0**64 * bounds[-1]  # type: ignore[arg-type]
    return np.searchsorted(bounds[:-1], position, side="right").astype(np.int16)
