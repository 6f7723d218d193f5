"""Counting the requests that a learner simulates, through whichever interface."""

import contextlib
import os
import platform
import shutil
import tempfile
import threading
import uuid
import warnings
import weakref
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.cache_network import CacheNetwork
from ..errors import InputError, InputWarning
from ..scenarios.episode import Episode
from ..scenarios.scenario import SEEDS, Scenario
from ..scenarios.withholding import withholding

RUNNING: ContextVar["Meter | None"] = ContextVar("meter", default=None)
METERS = weakref.WeakValueDictionary[Path, "Meter"]()  # by folder, which a pickled scenario keeps


@dataclass(frozen=True, eq=False, repr=False)
class MeteredScenario(Scenario):
    """A learner's scenario. In any process, it withholds the test split and finds its meter."""

    meter_folder: Path = Path()
    process: tuple[str, int] = ("", 0)

    def _withholds(self) -> bool:
        return True


class Meter:
    """Counts what is served on its `metered` scenarios, and in a thread while it is `running`.

    Networks in other processes keep their counters in files, in a folder that is made on demand.
    """

    def __init__(self, requests: int = 0) -> None:
        self.folder = Path(tempfile.gettempdir(), f"leafcache-{uuid.uuid4().hex}")
        self.process, self._settled, self._lock = _this_process(), requests, threading.Lock()
        self._served: dict[int, np.ndarray] = {}  # the counters of the networks that still exist
        self._gone: list[int] = []  # the garbage collector may add to this at any time
        METERS[self.folder] = self
        weakref.finalize(self, _remove, self.folder, self.process)

    @property
    def requests(self) -> int:
        elsewhere = sum(int(np.fromfile(file, np.int64).sum()) for file in self.folder.glob("*"))
        with self._lock:
            self._settle()
            return elsewhere + self._settled + sum(int(one.sum()) for one in self._served.values())

    def metered(self, scenario: Scenario) -> Scenario:
        tables = scenario.cluster, scenario.workload, scenario.network, scenario.slots
        return MeteredScenario(scenario.name, *tables, scenario.messages, self.folder, self.process)

    def follow(self, network: CacheNetwork) -> None:
        """Count what the network serves from now on."""
        with self._lock:
            self._settle()
            if id(network) in self._served:  # it may have new counters, for a new episode
                self._settled += int(self._served[id(network)].sum())
            else:
                weakref.finalize(network, self._gone.append, id(network))
            self._served[id(network)] = network.served
            self._settled -= int(network.served.sum())

    def _settle(self) -> None:
        """A counter that is kept also keeps the block of memory that it was cut from."""
        while self._gone:
            self._settled += int(self._served.pop(self._gone.pop()).sum())

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        token = RUNNING.set(self)
        try:
            with withholding():
                yield
        finally:
            RUNNING.reset(token)


def count_requests(scenario: Scenario, episode: Episode, network: CacheNetwork) -> None:
    """Count the requests of a learner's network, new or copied. Other networks are ignored."""
    if running := RUNNING.get():
        folder, process = running.folder, running.process
    elif isinstance(scenario, MeteredScenario):
        folder, process = scenario.meter_folder, scenario.process
    else:
        return
    if episode.seed < SEEDS:
        raise InputError(
            'a learner may not play the test split; make its environment with split="train"'
        )
    if process[0] != platform.node():
        message = "a learner simulates on another machine, where its budget is not counted"
        warnings.warn(message, InputWarning, stacklevel=1)
    elif process != _this_process():
        _count_in_file(network, folder)
    elif meter := METERS.get(folder):
        meter.follow(network)


def _count_in_file(network: CacheNetwork, folder: Path) -> None:
    """The file has the counters, and then minus what they had counted before."""
    folder.mkdir(mode=0o700, exist_ok=True)
    shape = len(network.served) + 1
    counters = np.asarray(np.memmap(folder / uuid.uuid4().hex, np.int64, "w+", shape=shape))
    counters[:] = *network.served, -network.served.sum()
    network.served = counters[:-1]


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _remove(folder: Path, process: tuple[str, int]) -> None:
    if process == _this_process():  # and not a fork of it
        shutil.rmtree(folder, ignore_errors=True)
