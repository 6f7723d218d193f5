"""Running jobs on a Ray cluster."""

import contextlib
import logging
import socket
import sys
from collections.abc import Iterator
from types import ModuleType
from urllib.parse import urlsplit

from leafcache.envs import InputError

from .jobs import Job, failure, work
from .local import DIED, Finished

RETRIES = 3  # of a job whose worker or node is lost; an exception is never retried


def run_on_ray(jobs: list[Job], address: str) -> Finished:
    # Ray prints its news of lost nodes to standard output, which is for results.
    with contextlib.redirect_stdout(sys.stderr), _connected(address) as ray:
        task = ray.remote(num_cpus=1, max_retries=RETRIES)(work)
        traces = {trace: ray.put(trace) for trace in {job.trace for job in jobs} if trace}
        running = {task.remote(job.order(), job.trace and traces[job.trace]): job for job in jobs}
        try:
            while running:
                [done], _ = ray.wait(list(running))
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


@contextlib.contextmanager
def _connected(address: str) -> Iterator[ModuleType]:
    try:
        import ray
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
