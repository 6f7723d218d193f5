"""Running jobs in processes on this machine."""

import contextlib
import functools
import itertools
import json
import os
import threading
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor
from tqdm import tqdm

from .jobs import Job
from .status import POLL_SECONDS, Status
from .worker import Cell, failure, work

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
LATE_RESTART = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}  # importing torch alone passes loky's default
DIED = {"error": "the worker process died; it may have crashed or run out of memory"}

Events = Generator[tuple[Job, Status | list[Cell]], None, None]  # a job's cells are its last


def run_locally(jobs: list[Job], workers: int) -> Events:
    """Each worker is a pool of one, since a death breaks a pool and all that it is running.

    A job reports its status in a file, which unlike a queue survives a worker that is killed.
    """
    waiting, statuses = iter(jobs), TemporaryDirectory(prefix="leafcache-")
    pools: list[ProcessPoolExecutor] = []
    running: dict[Future, tuple[Job, ProcessPoolExecutor]] = {}

    def new_pool() -> ProcessPoolExecutor:
        options = {
            "initializer": _begin,
            "initargs": (os.getpid(),),
            "env": ONE_THREAD | LATE_RESTART,
        }
        pools.append(ProcessPoolExecutor(1, **options))
        return pools[-1]

    def status_file(job: Job) -> Path:
        return Path(statuses.name, str(id(job)))

    def start(job: Job, pool: ProcessPoolExecutor) -> None:
        report = functools.partial(_write_status, status_file(job))
        try:
            running[pool.submit(work, job.order(), job.trace, report)] = job, pool
        except BrokenProcessPool:
            pools.remove(pool)
            pool.shutdown()
            start(job, new_pool())

    try:
        for job in itertools.islice(waiting, workers):
            start(job, new_pool())
        while running:
            yield from ((job, _read_status(status_file(job))) for job, _ in running.values())
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                if following := next(waiting, None):
                    start(following, pool)
                if (error := future.exception()) is None:
                    yield job, future.result()
                else:
                    cell = DIED if isinstance(error, BrokenProcessPool) else failure(error)
                    yield job, [cell] * len(job.seeds)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)
        statuses.cleanup()


def _write_status(file: Path, activity: str, share: float) -> None:
    with contextlib.suppress(OSError):  # progress is not worth a cell
        (draft := file.with_suffix(".new")).write_text(json.dumps([activity, share]))
        draft.replace(file)


def _read_status(file: Path) -> Status:
    return Status(*json.loads(file.read_text())) if file.exists() else Status()


def _begin(driver: int) -> None:
    """A driver that is killed cannot stop its workers, so they watch for that themselves."""
    tqdm.set_lock(threading.RLock())  # its own lock is a semaphore, which a killed worker leaks

    def watch(process: psutil.Process) -> None:
        try:
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, args=[psutil.Process(driver)], daemon=True).start()
