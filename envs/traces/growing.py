"""An array whose final length is not known."""

import numpy as np

# Memory is taken only where it is written to, so ample room is free and spares copying.
FIRST_ROOM, GROWTH = 1 << 22, 4


class GrowingArray:
    def __init__(self, dtype: np.dtype) -> None:
        self._room, self._length = np.empty(FIRST_ROOM, dtype), 0

    @property
    def values(self) -> np.ndarray:
        return self._room[: self._length]

    def extend(self, values: np.ndarray) -> None:
        """Integers stay integers until a float arrives: a float cannot hold nanoseconds."""
        length, room = self._length + len(values), len(self._room)
        dtype = np.result_type(self._room, values)
        if length > room or dtype != self._room.dtype:
            moved = np.empty(max(length, GROWTH * room) if length > room else room, dtype)
            moved[: self._length] = self.values
            self._room = moved
        self._room[self._length : length] = values
        self._length = length

    def finish(self) -> np.ndarray:
        """The values, copied where they are so few that the room around them would count."""
        return self.values.copy() if self._length < FIRST_ROOM // 8 else self.values
