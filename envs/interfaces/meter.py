"""Counting the requests that a learner simulates, through whichever interface."""

import contextlib
import os
import threading
import uuid
import warnings
import weakref
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from ..core.cluster import Cluster
from ..errors import InputError, InputWarning
from ..scenarios.episode import Episode
from ..scenarios.scenario import SEEDS, Scenario
from ..scenarios.withholding import withholding

RUNNING: ContextVar["Meter | None"] = ContextVar("meter", default=None)
METERS = weakref.WeakValueDictionary[str, "Meter"]()  # by name, which a pickled scenario keeps


@dataclass(frozen=True, eq=False, repr=False)
class MeteredScenario(Scenario):
    """A scenario as a learner has it. In any thread, it leads to the meter and hides the test."""

    meter_name: str = ""
    process: int = 0

    def _withholds(self) -> bool:
        return True


class Meter:
    """Counts what is served on its `metered` scenarios, and in a thread while it is `running`."""

    def __init__(self, requests: int = 0) -> None:
        self._settled, self._name, self._lock = requests, uuid.uuid4().hex, threading.Lock()
        self._served: dict[int, np.ndarray] = {}  # the counters of the clusters that may go on
        self._gone: list[int] = []  # the garbage collector may add to this at any time
        METERS[self._name] = self

    @property
    def requests(self) -> int:
        with self._lock:
            while self._gone:
                self._settled += int(self._served.pop(self._gone.pop()).sum())
            return self._settled + sum(int(served.sum()) for served in self._served.values())

    def metered(self, scenario: Scenario) -> Scenario:
        tables = scenario.cluster, scenario.workload, scenario.network
        return MeteredScenario(scenario.name, *tables, self._name, os.getpid())

    def follow(self, cluster: Cluster) -> None:
        """Count what the cluster serves from now on."""
        with self._lock:
            if id(cluster.served) not in self._served:
                self._served[id(cluster.served)] = cluster.served
                self._settled -= int(cluster.served.sum())
                weakref.finalize(cluster, self._gone.append, id(cluster.served))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        token = RUNNING.set(self)
        try:
            with withholding():
                yield
        finally:
            RUNNING.reset(token)


def count_requests(scenario: Scenario, episode: Episode, cluster: Cluster) -> None:
    """Have a learner's cluster counted, be it new or a copy. Any other is left alone."""
    meter, is_metered = RUNNING.get(), isinstance(scenario, MeteredScenario)
    if (meter or is_metered) and episode.seed < SEEDS:
        raise InputError(
            'a learner may not play the test split; make its environment with split="train"'
        )
    if isinstance(scenario, MeteredScenario):
        if scenario.process != os.getpid():
            message = "a learner simulates in another process, where its budget is not counted; "
            warnings.warn(message + "use vector_env with threads", InputWarning, stacklevel=1)
        meter = meter or METERS.get(scenario.meter_name)
    if meter:
        meter.follow(cluster)
