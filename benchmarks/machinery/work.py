"""The work that is timed, in a process that lacks one piece."""

import os
import tempfile
from collections.abc import Callable
from functools import cache, partial

import numba
import numpy as np

from leafcache.agents import load_policy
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


def network() -> Timer:
    scenario = load_scenario("paper", {"workload.requests": 60_000, "workload.warmup": 0})
    return lambda: load_policy("pretrained").replay(scenario, scenario.episode()).seconds


def vector() -> Timer:
    clusters = vector_env("paper")
    clusters.reset(seed=0)
    actions = np.random.default_rng(0).integers(13, size=(600, clusters.num_envs))
    return lambda: seconds(lambda: [clusters.step(batch)[1] for batch in actions])


WORK: dict[str, Callable[[], Timer]] = {
    "`lru`": partial(replay, "lru", SMALL),
    "`local-greedy`": partial(replay, "local-greedy", SMALL),
    "`lru`, large": partial(replay, "lru", LARGE),
    "`local-greedy`, large": partial(replay, "local-greedy", LARGE),
    "`pretrained`": network,
    "`vector_env`": vector,
}
timer = cache(lambda work: WORK[work]())


def begin(removal: str | None, folder: str) -> None:
    """Code with a piece missing must never reach the real cache."""
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    numba.core.config.reload_config()
    if removal:
        REMOVALS[removal]()


def time(work: str) -> float:
    return timer(work)()
