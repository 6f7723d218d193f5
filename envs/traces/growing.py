"""An array whose final length is not known."""

import numpy as np

# Memory is taken only where it is written to, so a large buffer is free and avoids copying.
FIRST_CAPACITY, GROWTH = 1 << 22, 4


class GrowingArray:
    def __init__(self, dtype: np.dtype) -> None:
        self._buffer, self._length = np.empty(FIRST_CAPACITY, dtype), 0

    @property
    def values(self) -> np.ndarray:
        return self._buffer[: self._length]

    def extend(self, values: np.ndarray) -> None:
        """Integers stay integers until a float arrives: a float cannot hold nanoseconds."""
        length, size = self._length + len(values), len(self._buffer)
        dtype = np.result_type(self._buffer, values)
        if length > size or dtype != self._buffer.dtype:
            moved = np.empty(max(length, GROWTH * size) if length > size else size, dtype)
            moved[: self._length] = self.values
            self._buffer = moved
        self._buffer[self._length : length] = values
        self._length = length

    def finish(self) -> np.ndarray:
        """The values, copied if they fill only a small part of the buffer."""
        return self.values.copy() if self._length < FIRST_CAPACITY // 8 else self.values
