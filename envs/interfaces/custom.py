"""What a researcher's own observation columns and rewards are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import unknown
from ..game.features import OWN_COLUMNS
from ..game.labels import labels
from ..scenarios.episode import Episode
from ..workloads.base import Requests


@dataclass(frozen=True, eq=False)
class Decision:
    """One agent's decision. Arrays have an entry for the request, then one for each candidate.

    `decision["sole_copy"]` gives a built-in column.

    Attributes:
        agent: who decides.
        time: the requests served so far.
        items: labels that tell items apart, and do not reveal their popularity rank.
        sizes: the items' sizes.
    """

    agent: str
    time: int
    items: np.ndarray
    sizes: np.ndarray
    _rows: np.ndarray = field(repr=False)
    _episode: Episode = field(repr=False)
    _in_view: Callable[[Requests], Requests] | None = field(default=None, repr=False)
    _columns: tuple[str, ...] = field(default=OWN_COLUMNS, repr=False)

    def __getitem__(self, column: str) -> np.ndarray:
        """A built-in column."""
        if column not in self._columns[: self._rows.shape[1]]:
            raise unknown("column", column, self._columns[: self._rows.shape[1]])
        return self._rows[:, self._columns.index(column)]

    def past(self, requests: int) -> tuple[np.ndarray, np.ndarray]:
        """The leaves and item labels of the network's latest `requests` requests, oldest first.

        Under the own and digest views, only the requests that arose at this leaf are returned.
        """
        past = self._episode.between(max(0, self.time - requests), self.time)
        leaves, items = self._in_view(past) if self._in_view else past
        return leaves, labels(items, self._episode)


@dataclass(frozen=True)
class Step:
    """What happened in the network between two decisions, or two rounds.

    Attributes:
        saved: the shared reward.
        local_hits: the requests that their own leaf served.
        peer_hits: the requests that another leaf served.
        parent_hits: the requests that the parent, or a cache on the path to the root, served.
        misses: the requests that the root served.
    """

    saved: float
    local_hits: int
    peer_hits: int
    parent_hits: int
    misses: int

    @property
    def duration(self) -> int:
        """The requests served, as in `info["duration"]`."""
        return self.local_hits + self.peer_hits + self.parent_hits + self.misses


Column = Callable[[Decision], np.ndarray | Sequence[float] | float]
Reward = Callable[[Step], float]
