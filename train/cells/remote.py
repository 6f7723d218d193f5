"""Running jobs on a Ray cluster."""

import contextlib
import functools
import logging
import socket
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

from leafcache.envs import InputError

from .jobs import Job
from .local import DIED, Events
from .status import POLL_SECONDS, Status
from .worker import failure, work

RETRIES = 3  # of a job whose worker or node is lost; an exception is never retried


class Statuses:
    """An actor on the driver's node, to which the jobs report."""

    def __init__(self) -> None:
        self.latest: dict[int, Status] = {}

    def put(self, job: int, status: Status) -> None:
        self.latest[job] = status

    def take(self) -> dict[int, Status]:
        latest, self.latest = self.latest, {}
        return latest


def run_on_ray(jobs: list[Job], address: str) -> Events:
    # Ray prints its news of lost nodes to standard output, which is for results.
    with contextlib.redirect_stdout(sys.stderr), _connected(address) as ray:
        here = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
            ray.get_runtime_context().get_node_id(), soft=True
        )
        statuses = ray.remote(num_cpus=0, scheduling_strategy=here)(Statuses).remote()
        task = ray.remote(num_cpus=1, max_retries=RETRIES)(work)
        traces = {trace: ray.put(trace) for trace in {job.trace for job in jobs} if trace}
        running = {}
        for job in jobs:
            report = functools.partial(_report, statuses, id(job))
            running[task.remote(job.order(), job.trace and traces[job.trace], report)] = job
        try:
            while running:
                with contextlib.suppress(ray.exceptions.RayError):  # progress is not worth a run
                    latest = ray.get(statuses.take.remote(), timeout=POLL_SECONDS)
                    yield from ((j, latest[id(j)]) for j in running.values() if id(j) in latest)
                for done in ray.wait(list(running), timeout=POLL_SECONDS)[0]:
                    job = running.pop(done)
                    try:
                        cells = ray.get(done)
                    except (ray.exceptions.WorkerCrashedError, ray.exceptions.NodeDiedError):
                        cells = [DIED] * len(job.seeds)
                    except ray.exceptions.RayError as error:
                        cells = [failure(getattr(error, "cause", error))] * len(job.seeds)
                    yield job, cells
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)


def _report(statuses: Any, job: int, activity: str, share: float) -> None:
    statuses.put.remote(job, Status(activity, share))


@contextlib.contextmanager
def _connected(address: str) -> Iterator[ModuleType]:
    try:
        import ray
        import ray.util.scheduling_strategies
    except ImportError:
        raise InputError("--ray needs Ray; install leafcache with its extra `ray`") from None
    if ray.is_initialized():
        if address != "auto":
            raise InputError('this process is already on a Ray cluster; pass ray="auto" to use it')
        yield ray
        return
    try:
        if address != "auto":
            _knock(address)
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None
    try:
        yield ray
    finally:
        ray.shutdown()


def _knock(address: str) -> None:
    """Fail at once where nobody listens. Ray itself would keep trying for minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or not parts.port:
        raise ValueError('expected HOST:PORT or "auto"')
    socket.create_connection((parts.hostname, parts.port), timeout=10).close()
