"""Reading and replaying a very large trace: its memory, and how time grows with its length."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from leafcache.baselines.local_greedy import local_greedy
from leafcache.envs import load_scenario
from leafcache.envs.core.replay import Replay
from leafcache.envs.workloads.synthetic import WeightedSampler

from .timing import Row, peak_gigabytes, row

REQUESTS, ITEMS = 50_000_000, 5_000_000
BATCH = 1_000_000


def measure() -> list[Row]:
    results = []
    for requests in (REQUESTS // 10, REQUESTS):
        with tempfile.TemporaryDirectory() as folder:
            _write(trace := Path(folder, "trace.csv"), requests)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                results.append(fresh.submit(_replay, trace).result())
    (short, _), (long, gigabytes) = results
    work = "`local-greedy`, reading and replaying 50 M requests for 5 M items"
    return [
        row(f"{work} (GB)", gigabytes),
        row(f"{work}, beside 5 M requests (s)", long, short),
    ]


def _write(path: Path, requests: int) -> None:
    rng, ranks = np.random.default_rng(0), WeightedSampler(np.arange(11, ITEMS + 11) ** -0.6)
    names = rng.permutation(ITEMS)
    schema = pa.schema([(name, pa.int64()) for name in ("time", "item", "leaf")])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for start in range(0, requests, BATCH):
            times, items = (
                np.arange(start, start + BATCH) // 100,
                names[ranks.draw(rng.random(BATCH))],
            )
            writer.write_table(
                pa.table([times, items, rng.integers(10, size=BATCH)], schema=schema)
            )


def _replay(trace: Path) -> tuple[float, float]:
    """Seconds, and peak gigabytes. Local counts take the most memory, so they are switched on."""
    warm = load_scenario("paper").episode()
    Replay(warm, local_greedy(warm)).run(1)
    start = time.perf_counter()
    episode = load_scenario(trace, {"cluster.leaf_capacity": ITEMS / 100}).episode()
    Replay(episode, local_greedy(episode, time_constant=4e6, local_weight=0.1)).run()
    return time.perf_counter() - start, peak_gigabytes()
