"""The game in time slots beside the replay of `lru`, and its memory on a large trace."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from leafcache.baselines.preparing import play
from leafcache.envs import load_scenario, placement_env, placement_vector_env
from leafcache.envs.core.lru import Lru
from leafcache.envs.workloads.synthetic import WeightedSampler

from .timing import Row, best_of, peak_gigabytes, row, seconds

COPIES = 16
LEAVES = (8, 80)
REQUESTS, ITEMS = 4_000_000, 2_000_000  # of the trace


def measure() -> list[Row]:
    rows = []
    for leaves in LEAVES:  # first, as a new process inherits this one's peak
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            gigabytes, pairs = fresh.submit(_memory, leaves).result()
        work = f"`placement_env`, {leaves} caches, rows for {pairs / 1e6:.1f} M pairs (GB)"
        rows.append(row(work, gigabytes))
    for leaves in LEAVES:
        scenario = load_scenario("slots-aging", {"cluster.leaves": leaves})
        make = partial(placement_vector_env, scenario, COPIES, split="train")
        rates = best_of(
            7,
            lru=partial(_lru, scenario.episode().kept()),
            cluster=partial(_vector, make()),
            own=partial(_vector, make(view="own")),
        )
        for view in ("cluster", "own"):
            work = (
                f"`placement_vector_env`, {leaves} caches, {view} view, beside `lru` (M requests/s)"
            )
            rows.append(row(work, rates[view], rates["lru"]))
    return rows


def _lru(episode: Any) -> float:
    return episode.requests / np.median([play(Lru, episode).seconds for _ in range(20)]) / 1e6


def _vector(environment: Any) -> float:
    """Times one whole episode of every copy, with its reset and the drawing of its requests."""
    slots = environment.scenario.workload.requests // environment.scenario.slots.length
    scores = np.random.default_rng(0).random((slots, *environment.action_space.shape), np.float32)

    def episode() -> None:
        environment.reset()
        for batch in scores:
            environment.step(batch)

    return COPIES * environment.scenario.workload.requests / seconds(episode) / 1e6


def _memory(leaves: int) -> tuple[float, int]:
    """The peak of a process that plays a whole trace, and the pairs that have a row."""
    rng = np.random.default_rng(0)
    items = WeightedSampler(np.arange(1, ITEMS + 1) ** -0.87).draw(rng.random(REQUESTS))
    trace = {"item": items, "leaf": rng.integers(leaves, size=REQUESTS)}
    changes = {"cluster.leaf_capacity": "200 items", "slots.length": 20_000}
    env = placement_env(trace, changes)
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations = env.step({agent: rows[:, 4] for agent, rows in observations.items()})[0]
    return peak_gigabytes(), env.simulation.episode.pairs.count
