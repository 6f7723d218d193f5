"""Running jobs in processes on this machine."""

import itertools
import os
import threading
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor
from tqdm import tqdm

from .jobs import Cell, Job, failure, work

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
DIED = {"error": "the worker process died; it may have crashed or run out of memory"}

Finished = Generator[tuple[Job, list[Cell]], None, None]


def run_locally(jobs: list[Job], workers: int) -> Finished:
    """Each worker is a pool of one, since a death breaks a pool and all that it is running."""
    waiting = iter(jobs)
    pools: list[ProcessPoolExecutor] = []
    running: dict[Future, tuple[Job, ProcessPoolExecutor]] = {}

    def new_pool() -> ProcessPoolExecutor:
        options = {"initializer": _begin, "initargs": (os.getpid(),), "env": ONE_THREAD}
        pools.append(ProcessPoolExecutor(1, **options))
        return pools[-1]

    def start(job: Job, pool: ProcessPoolExecutor) -> None:
        try:
            running[pool.submit(work, job.order(), job.trace)] = job, pool
        except BrokenProcessPool:
            pools.remove(pool)
            pool.shutdown()
            start(job, new_pool())

    try:
        for job in itertools.islice(waiting, workers):
            start(job, new_pool())
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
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
