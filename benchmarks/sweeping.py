"""How much a second worker speeds a sweep up."""

import json
import subprocess
import sys
import time
from tempfile import TemporaryDirectory
from typing import Any

from leafcache.train import compare

from .loopback import loopback_ray
from .timing import Row, row

CELLS = 12
WORK_SECONDS = 15  # of replay in one sweep

TIMED_SWEEP = """
import json, sys, time
import ray, scipy.stats, leafcache.train.sweeps.plot
from leafcache.train import sweep

start = time.perf_counter()
failures = sweep(**json.loads(sys.argv[1])).failures()
print(time.perf_counter() - start)
sys.exit("\\n".join(failures) or 0)
"""


def measure() -> list[Row]:
    """`ours` has two workers and `peer` one.

    Both count starting the workers and writing the results, but not the driver's imports.
    """
    requests = round(WORK_SECONDS / CELLS * _requests_per_second())
    local = [_seconds(requests, workers=workers) for workers in (1, 2)]
    with loopback_ray() as cluster:
        on_ray = []
        for _ in range(2):
            cluster.add_node(cpus=1)
            on_ray.append(_seconds(requests, cluster.driver_environment, ray=cluster.address))
    return [
        row(f"sweep, two workers beside one, {where} (cells/s)", CELLS / two, CELLS / one)
        for where, (one, two) in (("local", local), ("Ray", on_ray))
    ]


def _requests_per_second() -> float:
    """Sizes the cells, so that the benchmark lasts as long on any machine."""
    compare("paper", "lru", 1)  # compiles
    start = time.perf_counter()
    compare("paper", "lru", 1, overrides={"workload.requests": 5_000_000})
    return 5_000_000 / (time.perf_counter() - start)


def _seconds(requests: int, environment: dict[str, str] | None = None, **options: Any) -> float:
    """The driver has a process of its own, since Ray reads its environment on import."""
    file = {"scenarios": ["paper"], "policies": ["lru"], "seeds": CELLS}
    file["set"] = {"workload.requests": requests}
    with TemporaryDirectory() as out:
        command = [sys.executable, "-c", TIMED_SWEEP, json.dumps(dict(options, file=file, out=out))]
        return float(subprocess.check_output(command, env=environment))
