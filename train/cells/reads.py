"""The files that a user's code reads. A cell is reused only if they are unchanged."""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

LARGE = 2**28  # bytes, above which a file goes by its size and time, and not by its content
IGNORED_SUFFIXES = (".pyc", ".nbi", ".nbc")  # compiled code, which follows from its source
LIBRARIES = (os.path.dirname(os.__file__), *sys.modules["leafcache"].__path__)
IGNORED_FOLDERS = ("/proc/", "/sys/", "/dev/", *(os.path.join(path, "") for path in LIBRARIES))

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
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_CREAT) == 0:
        path = arguments[0]
    elif event in ("os.listdir", "os.scandir") and not _is_importing(sys._getframe(1)):
        path = "." if arguments[0] is None else arguments[0]
    elif event == "exec" and getattr(arguments[0], "co_filename", "").endswith(".py"):
        path = arguments[0].co_filename  # a module that is imported, maybe from its bytecode
    else:
        return
    if isinstance(path, str | bytes | os.PathLike):
        path = os.path.abspath(os.fsdecode(path))
        is_ignored = path.endswith(IGNORED_SUFFIXES) or path.startswith(IGNORED_FOLDERS)
        if not (is_ignored or "-packages" in path or path in _RECORDING[-1]):
            _RECORDING[-1][path] = stamp_of(path)


def _is_importing(frame: FrameType) -> bool:
    """Looking for a module lists every folder on the search path."""
    return "importlib" in str(frame.f_globals.get("__name__"))
