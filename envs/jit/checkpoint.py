"""Putting a record back as it was, which is much quicker than making a small one again."""

from collections.abc import Iterator

import numpy as np

from .record import Record


class Checkpoint:
    """A copy of all that a record and its parts hold. Their arrays must not be replaced."""

    def __init__(self, record: Record, left_out: np.ndarray) -> None:
        arrays = (array for array in _arrays(record).values() if array is not left_out)
        raw = (array.view(np.uint8) for array in arrays)  # numpy copies structs field by field
        self.saved = [(part, part.copy()) for part in raw]

    def restore(self) -> None:
        for array, saved in self.saved:
            array[...] = saved


def bytes_of(record: Record) -> int:
    return sum(array.nbytes for array in _arrays(record).values())


def _arrays(record: Record) -> dict[int, np.ndarray]:
    return {id(array): array for array in _walk(record, set())}


def _walk(record: Record, seen: set[int]) -> Iterator[np.ndarray]:
    if id(record) not in seen:
        seen.add(id(record))
        for part in vars(record).values():
            if isinstance(part, Record):
                yield from _walk(part, seen)
            elif isinstance(part, np.ndarray) and part.size and part.flags.writeable:
                yield part
