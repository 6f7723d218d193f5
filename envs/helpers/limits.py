"""Limits on the size of a problem, checked before anything is allocated for it."""

import os
from functools import cache
from pathlib import Path

import psutil

from ..errors import InputError

MAX_LEAVES = MAX_NODES = 1_000  # tables over all pairs of them are made once
MAX_ITEMS = 200_000_000
MAX_REQUESTS = 2_000_000_000  # the core counts time in 32 bits
MAX_LINE_BYTES = 1 << 20
MAX_QUANTITY = 1e18  # sizes, capacities, costs and rates; the core adds sizes in 64 bits


def memory_limit() -> float:
    """Bytes that one job may plan for: `LEAFCACHE_MEMORY_GB`, or 80% of the machine's memory."""
    if setting := os.environ.get("LEAFCACHE_MEMORY_GB"):
        try:
            if float(setting) > 0:
                return float(setting) * 1e9
        except ValueError:
            pass
        raise InputError(f"LEAFCACHE_MEMORY_GB must be a positive number, not {setting!r}")
    return 0.8 * _machine_memory()


@cache
def _machine_memory() -> int:
    total = psutil.virtual_memory().total
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (quota := container.read_text().strip()).isdigit():
        total = min(total, int(quota))
    return total


def require_memory(size: float, purpose: str, advice: str) -> None:
    """Raise an `InputError` for a job that needs more than `LEAFCACHE_MEMORY_GB` allows.

    Args:
        size: the bytes that it needs.
        purpose: what the message calls the job.
        advice: how to make it smaller.
    """
    if size > (limit := memory_limit()):
        raise InputError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of memory, and the limit is "
            f"{limit / 1e9:,.1f} GB (LEAFCACHE_MEMORY_GB); {advice}"
        )
