"""Running replays side by side. Compiled code releases the GIL, so threads use every core."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ..errors import InputError
from ..helpers.interrupts import thread_pool
from ..helpers.limits import threads_that_fit
from ..scenarios.episode import Episode

Job = TypeVar("Job")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that leafcache may use: `LEAFCACHE_THREADS`, or all that this process may."""
    if setting := os.environ.get("LEAFCACHE_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"LEAFCACHE_THREADS must be a whole number from 1 up, not {setting!r}")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def replays_that_fit(like: Episode) -> int:
    """How many episodes `like` this one the memory holds at once, under the largest of rules."""
    return threads_that_fit(160 * len(like.sizes) + 80 * like.pairs.count)


def map_in_threads(
    work: Callable[[Job], Result], jobs: Iterable[Job], like: Episode
) -> Iterator[Result]:
    """Map `work` over `jobs`, in order, with as many at once as episodes `like` fit in memory."""
    with thread_pool(max(1, min(thread_count(), replays_that_fit(like)))) as pool:
        yield from pool.map(work, jobs)
