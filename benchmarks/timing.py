"""What the parts of the benchmark share."""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]


def row(work: str, ours: float, peer: float | None = None) -> Row:
    ratio = None if peer is None else ours / peer
    return {"work": work, "ours": ours, "peer": peer, "ratio": ratio}


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def best_of(rounds: int, **rates: Callable[[], float]) -> dict[str, float]:
    """The highest rate of each function. They take turns, so that noise falls on all alike."""
    results = [{name: rate() for name, rate in rates.items()} for _ in range(rounds)]
    return {name: max(result[name] for result in results) for name in rates}
