"""What a researcher's own observation columns and rewards are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.rng import scramble
from ..game.features import COLUMNS
from ..scenarios.episode import Episode


@dataclass(frozen=True, eq=False)
class Decision:
    """One agent's decision. Arrays have an entry for the request, then one for each candidate.

    `decision["sole_copy"]` gives a built-in column.

    Attributes:
        agent: who decides.
        time: the requests served so far.
        items: labels that tell items apart, and say nothing of their rank.
        sizes: the items' sizes.
    """

    agent: str
    time: int
    items: np.ndarray
    sizes: np.ndarray
    _rows: np.ndarray = field(repr=False)
    _episode: Episode = field(repr=False)

    def __getitem__(self, column: str) -> np.ndarray:
        """A built-in column."""
        return self._rows[:, COLUMNS.index(column)]

    def past(self, requests: int) -> tuple[np.ndarray, np.ndarray]:
        """The leaves and item labels of the cluster's latest `requests` requests, oldest first."""
        size, start = self._episode.stream.block_size, max(0, self.time - requests)
        first, last = min(start, self.time - 1) // size, (self.time - 1) // size
        leaves, items = zip(*map(self._episode.block, range(first, last + 1)), strict=True)
        span = slice(start - first * size, self.time - first * size)
        return np.concatenate(leaves)[span], labels(np.concatenate(items)[span], self._episode)


@dataclass(frozen=True)
class Step:
    """What happened in the cluster between two decisions, or two rounds.

    Attributes:
        saved: the shared reward.
        local_hits: the requests that their own leaf served.
        peer_hits: those that another leaf served.
        parent_hits: those that the parent served.
        misses: those that the root served.
    """

    saved: float
    local_hits: int
    peer_hits: int
    parent_hits: int
    misses: int


Column = Callable[[Decision], np.ndarray | Sequence[float] | float]
Reward = Callable[[Step], float]


def labels(items: np.ndarray, episode: Episode) -> np.ndarray:
    return np.asarray(scramble(items.astype(np.uint64) + np.uint64(episode.seed % 2**64)))  # type: ignore[arg-type]
