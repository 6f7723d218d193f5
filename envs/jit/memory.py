"""Arrays laid out for code that reads them at random."""

import math
import threading
from typing import Any

import numpy as np

CACHE_LINE, HUGE_PAGE = 64, 2 << 20

_arena = threading.local()


def zeros(shape: int | tuple[int, ...], dtype: Any = np.int64) -> np.ndarray:
    """Zeros that start on a cache line, in memory that Linux may back with huge pages.

    numpy asks for those only for large arrays, so small ones are cut from a shared block, which
    lives as long as any of them. With ordinary pages, many clusters stepped in turn spend most of
    their time translating addresses.
    """
    shape = (shape,) if isinstance(shape, int) else shape
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > HUGE_PAGE:
        block = _block(size)
    else:
        if not hasattr(_arena, "rest") or len(_arena.rest) < size:
            _arena.rest = _block(2 * HUGE_PAGE)
        block, _arena.rest = _arena.rest, _arena.rest[size + -size % CACHE_LINE :]
    return block[:size].view(dtype).reshape(shape)


def packed(array: np.ndarray) -> np.ndarray:
    """A copy of the array in such memory."""
    copy = zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def _block(size: int) -> np.ndarray:
    buffer = np.zeros(size + HUGE_PAGE, dtype=np.uint8)
    start = -buffer.ctypes.data % HUGE_PAGE
    return buffer[start : start + size]
