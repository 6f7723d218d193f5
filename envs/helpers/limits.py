"""Limits on the size of a problem, checked before anything is allocated for it."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from ..errors import InputError

MAX_LEAVES = MAX_NODES = 1_000  # tables over all pairs of them are made once
MAX_ITEMS = 200_000_000
MAX_REQUESTS = 2_000_000_000  # the core counts time in 32 bits
MAX_LINE_BYTES = 1 << 20
MAX_QUANTITY = 1e18  # sizes, capacities, costs and rates; the core adds sizes in 64 bits

MEMORY_SHARE = 0.8  # that a job may plan for; the rest is for what the estimates leave out
THREAD_BYTES = 80e6  # of address space, for a thread's stack and its own heap in glibc
# How the loader, Python's threads, Arrow and torch report that they reached a `ulimit`.
FAILED_ALLOCATION = re.compile(
    "failed to map segment|start new thread|launch worker thread|bad_alloc|allocate memory"
)


class Limit(NamedTuple):
    size: float  # in bytes
    name: str
    per_thread: float = 0  # the bytes of it that an idle thread takes


def memory_limit() -> float:
    """Bytes that one job may plan for: `LEAFCACHE_MEMORY_GB`, or 80% of the lowest other limit."""
    return _planning_limit().size


def threads_that_fit(size: float) -> int:
    """How many more threads the memory holds, if each needs `size` bytes for its work."""
    limit = _planning_limit()
    return int(limit.size / (size + limit.per_thread))


def require_memory(size: float, purpose: str, advice: str) -> None:
    """Raise an `InputError` for a job that needs more memory than it may use.

    The limit is `LEAFCACHE_MEMORY_GB`, if that is set. Otherwise it is 80% of the machine's memory,
    of a container's limit, or of what `ulimit -v` or `ulimit -d` leaves, whichever is least.

    Args:
        size: the bytes that it needs.
        purpose: what the message calls the job.
        advice: how to make it smaller.
    """
    if size > (limit := _planning_limit()).size:
        raise InputError(
            f"{purpose} needs about {_amount(size)} of memory, and the limit is "
            f"{_amount(limit.size)} ({limit.name}); {advice}"
        )


def out_of_memory(error: BaseException) -> str | None:
    """A message for an allocation that failed despite the checks, or None for any other error."""
    ulimits = list(_ulimits().values())
    if not (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (ulimits and FAILED_ALLOCATION.search(str(error)))
    ):
        return None
    limits = " and ".join(limit.name for limit in ulimits or [_physical_limit()])
    detail = " ".join(str(error).split())
    return (
        f"out of memory{f' ({detail})' * bool(detail)}, with {limits}; allow more memory, or use "
        "fewer items, requests or caches; workload.sample thins a trace"
    )


def _planning_limit() -> Limit:
    if setting := os.environ.get("LEAFCACHE_MEMORY_GB"):
        with contextlib.suppress(ValueError):
            if float(setting) > 0:
                return Limit(float(setting) * 1e9, "LEAFCACHE_MEMORY_GB")
        raise InputError(f"LEAFCACHE_MEMORY_GB must be a positive number, not {setting!r}")
    limits = [_physical_limit()]
    for counted, (size, name, per_thread) in _ulimits().items():
        used = getattr(psutil.Process().memory_info(), counted)
        limits.append(Limit(max(0, size - used), f"what is left of {name}", per_thread))
    size, name, per_thread = min(limits)
    name = f"{MEMORY_SHARE:.0%} of {name}; LEAFCACHE_MEMORY_GB overrides this"
    return Limit(MEMORY_SHARE * size, name, per_thread)


def _ulimits() -> dict[str, Limit]:
    """The limits on this process alone, by psutil's name for what each counts.

    They count all that is mapped, so the libraries take hundreds of MB before any work starts.
    """
    if sys.platform != "linux":  # Windows has none, and macOS does not reliably apply them
        return {}
    import resource

    kinds = (resource.RLIMIT_AS, "-v", "vms"), (resource.RLIMIT_DATA, "-d", "data")
    return {
        counted: Limit(size, f"the {_amount(size)} that ulimit {flag} allows", THREAD_BYTES)
        for kind, flag, counted in kinds
        if (size := resource.getrlimit(kind)[0]) > 0  # -1 is none, and Linux ignores -d 0
    }


@cache
def _physical_limit() -> Limit:
    total = psutil.virtual_memory().total
    if (size := min(cgroup_limits(Path("/proc/self")), default=total)) < total:
        return Limit(size, f"the {_amount(size)} that the container or cgroup allows")
    return Limit(total, f"the machine's {_amount(total)}")


def cgroup_limits(process: Path) -> Iterator[int]:
    """The memory limits of a process's cgroup and of those above it, from its folder in /proc."""
    groups: dict[str, PurePosixPath] = {}  # by controller; that of cgroup v2 is ""
    for controllers, group in re.findall(r"^\d+:(.*?):(.*)", _text(process / "cgroup"), re.M):
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(group))
    mounts = r"^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(?:2 | \S+ \S*\b(memory)\b)"
    for root, folder, controller in re.findall(mounts, _text(process / "mountinfo"), re.M):
        file = "memory.limit_in_bytes" if controller else "memory.max"
        # A container may mount only its own part of the hierarchy, which starts at `root`.
        group = groups.get(controller, PurePosixPath())
        below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        for level in (below, *below.parents):
            if (size := _text(Path(folder, level, file)).strip()).isdecimal():
                yield int(size)


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


if _ulimits():
    # Arrow's own allocator reserves 1 GB of address space at a time. Arrow reads this on import.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
