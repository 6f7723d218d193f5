"""The files that a user's code reads. A cell is reused only if they are unchanged."""

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from .sources import INSTALLED

LARGE = 2**28  # bytes, above which a file goes by its size and time, and not by its content
IGNORED_SUFFIXES = (".pyc", ".nbi", ".nbc")  # compiled code, which follows from its source
DEVICES = ("/proc/", "/sys/", "/dev/")
LIBRARIES = (os.path.dirname(os.__file__), *sys.modules["leafcache"].__path__)

Stamp = tuple[int, int] | None  # a file's size and time of change, if it exists
# Python cannot remove an audit hook, so the hook writes to whatever record is in this list.
_RECORDING: list[dict[str, Stamp]] = []


@contextlib.contextmanager
def recording_reads() -> Iterator[dict[str, str | None]]:
    """At the end, the dict has the `content_of` each file and folder that was read."""
    _add_hook()
    opened: dict[str, Stamp] = {}
    reads: dict[str, str | None] = {}
    _RECORDING.append(opened)
    try:
        yield reads
    finally:
        _RECORDING.pop()
    for path, then in opened.items():
        if (now := stamp_of(path)) == then or os.path.isdir(path):
            reads[path] = content_of(path)
        elif now is not None:  # otherwise it was temporary
            reads[path] = "changed while the cell ran"


def content_of(path: str | Path) -> str | None:
    """A hash of a file, or of the names in a folder."""
    with contextlib.suppress(OSError):
        if os.path.isdir(path):
            names = sorted(set(os.listdir(path)) - {"__pycache__"})
            return hashlib.sha256(ascii(names).encode()).hexdigest()
        if os.path.isfile(path) and os.path.getsize(path) > LARGE:
            return str(stamp_of(path))
        if os.path.isfile(path):
            return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return None


def stamp_of(path: str | Path) -> Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


@functools.cache
def _add_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _RECORDING:
        return
    is_read = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_CREAT)
    if (is_read or event in ("os.listdir", "os.scandir")) and _is_for_user(sys._getframe(1)):
        path = "." if arguments[0] is None else arguments[0]
    elif event == "exec" and getattr(arguments[0], "co_filename", "").endswith(".py"):
        path = arguments[0].co_filename  # a module that is imported, maybe from its bytecode
    else:
        return
    if isinstance(path, str | bytes | os.PathLike):
        path = os.path.abspath(os.fsdecode(path))
        if not (path.endswith(IGNORED_SUFFIXES) or path.startswith(DEVICES) or _in_library(path)):
            _RECORDING[-1].setdefault(path, stamp_of(path))


def _is_for_user(frame: FrameType | None) -> bool:
    """Whether a user's code asked for this. Importing also lists and opens many other things."""
    while frame:
        if "importlib" in str(frame.f_globals.get("__name__")).partition(".")[0]:
            return False
        if not _in_library(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return threading.current_thread() is not threading.main_thread()


@functools.lru_cache(maxsize=4096)
def _in_library(path: str) -> bool:
    is_installed = not INSTALLED.isdisjoint(Path(path).parts)
    return (
        is_installed or path.startswith("<frozen") or any(map(Path(path).is_relative_to, LIBRARIES))
    )
