"""Counting the requests that a learner simulates, through whichever interface."""

import contextlib
import weakref
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from ..core.cluster import Cluster
from ..errors import InputError
from ..scenarios.episode import Episode
from ..scenarios.scenario import SEEDS

RUNNING: ContextVar["Meter | None"] = ContextVar("meter", default=None)


class Meter:
    """Counts all that is served in the episodes which this thread starts while it is `running`."""

    def __init__(self, requests: int = 0) -> None:
        self._settled = requests
        self._served: dict[int, np.ndarray] = {}  # the counters of the clusters that may go on
        self._gone: list[int] = []  # the garbage collector may add to this at any time

    @property
    def requests(self) -> int:
        while self._gone:
            self._settled += int(self._served.pop(self._gone.pop()).sum())
        return self._settled + sum(int(served.sum()) for served in self._served.values())

    def follow(self, episode: Episode, cluster: Cluster) -> None:
        if episode.seed < SEEDS:
            raise InputError(
                'a learner may not play the test split; make its environment with split="train"'
            )
        self._served[id(cluster.served)] = cluster.served
        weakref.finalize(cluster, self._gone.append, id(cluster.served))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        token = RUNNING.set(self)
        try:
            yield
        finally:
            RUNNING.reset(token)
