"""A log of a CDN's size: the default comparison, and how replay grows with ten times as much."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from leafcache.baselines.local_greedy import local_greedy
from leafcache.baselines.preparing import play
from leafcache.envs import load_scenario
from leafcache.envs.core.lru import Lru
from leafcache.envs.workloads.synthetic import WeightedSampler
from leafcache.train import compare

from .timing import Row, peak_gigabytes, row

REQUESTS, LEAVES = 10_000_000, 40
CATALOGUE = 0.53  # items for each request; about half of them are ever requested
CAPACITY = {"cluster.leaf_capacity": "0.1%"}
BATCH = 1_000_000


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        log, tenfold = Path(folder, "log.csv"), Path(folder, "tenfold.csv")
        items = _alone(write_log, log, REQUESTS)
        work = f"the default `compare`, {REQUESTS / 1e6:g} M requests for {items / 1e6:.1f} M items"
        seconds, gigabytes = _alone(_compare, log)
        rows = [row(f"{work} (s)", seconds), row(f"{work} (GB)", gigabytes)]
        _alone(write_log, tenfold, 10 * REQUESTS)
        for name in ("lru", "local-greedy"):
            small, large = (_alone(_replay, trace, name) for trace in (log, tenfold))
            work = f"`{name}`, reading and replaying ten times as much beside that log"
            rows += map(row, (f"{work} (s)", f"{work} (GB)"), large, small)
    return rows


def write_log(path: Path, requests: int) -> int:
    """Zipf demand for items of lognormal sizes, at unequal leaves. Returns how many items come."""
    rng, catalogue = np.random.default_rng(0), int(CATALOGUE * requests)
    ranks = WeightedSampler(np.arange(1, catalogue + 1) ** -0.87)
    leaves = WeightedSampler(np.arange(1, LEAVES + 1) ** -0.5)
    names, requested = rng.permutation(catalogue), np.zeros(catalogue, bool)
    sizes = np.ceil(rng.lognormal(9.5, 1.8, catalogue)).astype(np.int64)
    schema = pa.schema([(name, pa.int64()) for name in ("time", "item", "leaf", "size")])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for start in range(0, requests, BATCH):
            times = np.arange(start, min(start + BATCH, requests)) // 100
            items = names[ranks.draw(rng.random(len(times)))]
            columns = [times, items, leaves.draw(rng.random(len(times))), sizes[items]]
            writer.write_table(pa.table(columns, schema=schema))
            requested[items] = True
    return int(requested.sum())


def _alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """Do it in a fresh process, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(work, *arguments).result()


def _compare(log: Path) -> tuple[float, float]:
    start = time.perf_counter()
    compare(load_scenario(log, CAPACITY))
    return time.perf_counter() - start, peak_gigabytes()


def _replay(log: Path, name: str) -> tuple[float, float]:
    """Seconds, and peak gigabytes. Local counts take the most memory, so they are switched on."""
    build: Any = Lru if name == "lru" else _local_greedy
    play(build, load_scenario("paper").episode())  # compiles
    start = time.perf_counter()
    play(build, load_scenario(log, CAPACITY).episode())
    return time.perf_counter() - start, peak_gigabytes()


def _local_greedy(episode: Any) -> Any:
    return local_greedy(episode, time_constant=episode.requests / 2, local_weight=0.1)
