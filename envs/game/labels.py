"""Labels for items, which reveal no popularity rank and differ by seed and split."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..core.rng import scramble
from ..jit.compiling import kernel
from ..scenarios.episode import Episode


def labels(items: np.ndarray, episode: Episode) -> np.ndarray:
    return np.asarray(label(items.astype(np.uint64), salts(episode.seed)))


@kernel
def label(item: Any, salt: np.ndarray) -> Any:
    """The label of one unsigned item number or, outside compiled code, of an array of them."""
    return scramble(scramble(item + salt[1]) ^ salt[0])


@lru_cache(maxsize=1024)
def salts(seed: int) -> np.ndarray:
    return np.random.SeedSequence(seed).generate_state(2, np.uint64)
