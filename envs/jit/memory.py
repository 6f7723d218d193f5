"""Arrays laid out for code that reads them at random."""

import contextlib
import math
import mmap
import sys
import threading
from typing import Any

import numpy as np

CACHE_LINE, HUGE_PAGE = 64, 2 << 20
NO_RESERVE = 0x4000  # Linux's MAP_NORESERVE, which Python names only from 3.13 on

_arena = threading.local()


def zeros(shape: int | tuple[int, ...], dtype: Any = np.int64, sparse: bool = False) -> np.ndarray:
    """Zeros that start on a cache line, in memory that Linux may back with huge pages.

    numpy asks for those only for large arrays, so small ones are cut from a shared block, which
    lives as long as any of them. With ordinary pages, many environments stepped in turn spend most
    of their time translating addresses.

    A `sparse` array is one of which little will be written. It gets ordinary pages, each of which
    takes memory only from its first write on.
    """
    shape = (shape,) if isinstance(shape, int) else shape
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if sparse and size > HUGE_PAGE // 8:
        block = _reserved(size)
    elif size > HUGE_PAGE:
        block = _block(size)
    else:
        if not hasattr(_arena, "rest") or len(_arena.rest) < size:
            _arena.rest = _block(2 * HUGE_PAGE)
        block, _arena.rest = _arena.rest, _arena.rest[size + -size % CACHE_LINE :]
    return np.ndarray(shape, dtype, block)


def packed(array: np.ndarray) -> np.ndarray:
    """A copy of the array in such memory."""
    copy = zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def _reserved(size: int) -> np.ndarray:
    if sys.platform != "linux":
        return _block(size)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | NO_RESERVE)
    with contextlib.suppress(OSError):  # a kernel may have no huge pages at all
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, np.uint8)


def _block(size: int) -> np.ndarray:
    buffer = np.zeros(size + HUGE_PAGE, dtype=np.uint8)
    start = -buffer.ctypes.data % HUGE_PAGE
    return buffer[start : start + size]
