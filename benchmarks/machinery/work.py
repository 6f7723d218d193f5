"""The work that is timed, in a process that lacks one piece."""

import os
import tempfile
from collections.abc import Callable
from functools import cache, partial

import numba
import numpy as np

from leafcache.envs import load_scenario, vector_env
from leafcache.envs.core.replay import Replay

from ..replaying import RULES
from ..timing import seconds
from .removals import REMOVALS

Timer = Callable[[], float]
SMALL = {"workload.requests": 2_000_000}
LARGE = SMALL | {"cluster.leaf_capacity": "20 TB", "workload.items": 1_000_000}


def replay(rule: str, overrides: dict[str, object]) -> Timer:
    episode = load_scenario("paper", overrides).episode().kept()
    return lambda: Replay(episode, RULES[rule](episode)).run().seconds


def vector() -> Timer:
    envs = vector_env("paper")
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(13, size=(600, envs.num_envs))
    return lambda: seconds(lambda: [envs.step(batch)[1] for batch in actions])


WORK: dict[str, Callable[[], Timer]] = {
    "`lru`": partial(replay, "lru", SMALL),
    "`local-greedy`": partial(replay, "local-greedy", SMALL),
    "`lru`, large": partial(replay, "lru", LARGE),
    "`local-greedy`, large": partial(replay, "local-greedy", LARGE),
    "`vector_env`": vector,
}
timer = cache(lambda work: WORK[work]())


def begin(removal: str | None, folder: str) -> None:
    """Code with a piece missing must never reach the real cache."""
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    numba.core.config.reload_config()
    if removal:
        REMOVALS[removal]()


def pin() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def time(work: str) -> float:
    return timer(work)()
