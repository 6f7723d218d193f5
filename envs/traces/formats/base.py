"""What every format provides. A format splits rows into columns, whatever they mean."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

SAMPLE_ROWS = 300
BATCH_ROWS = 1 << 16


@dataclass(frozen=True)
class Batch:
    columns: Sequence[pa.Array]
    numbers: Sequence[int] | np.ndarray  # the line or row, from 1, that each entry comes from
    broken: Sequence[tuple[int, str]] = ()  # the number and text of lines that would not split

    @property
    def rows(self) -> int:
        return len(self.numbers) + len(self.broken)


@dataclass(frozen=True)
class Table:
    format: str
    names: Sequence[str]
    sample: Callable[[int], list[str]]  # the first values of the column at a position
    batches: Callable[[list[int]], Iterator[Batch]]  # of the columns at these positions
    named: bool = True  # whether the names are the file's own, or follow from positions
    delimiter: str | None = None
    compression: str | None = None
    encoding: str | None = None
    # What the format itself knows of its columns, if anything.
    roles: Mapping[str, int] | None = None
    doubts: Mapping[str, str] = field(default_factory=dict)  # by role
    reads: Sequence[str] | None = None  # the operations that are reads


def text_batch(rows: dict[int, list[str]], broken: list[tuple[int, str]]) -> Batch:
    """A batch of the rows, by line number, that Python has split."""
    columns = [pa.array(column, pa.string()) for column in zip(*rows.values(), strict=True)]
    return Batch(columns, list(rows), broken)


def nested(table: pa.RecordBatch, path: Sequence[str]) -> pa.Array:
    column = table[path[0]]
    for key in path[1:]:
        column = pc.struct_field(column, column.type.get_field_index(key))
    return column


def plain(column: pa.Array) -> pa.Array:
    """A categorical column as its values."""
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def sample_of(column: pa.Array) -> list[str]:
    try:
        values = plain(column[:SAMPLE_ROWS]).cast("string").to_pylist()
        if not any(values):
            values = plain(column[:BATCH_ROWS]).drop_null()[:SAMPLE_ROWS].cast("string").to_pylist()
        return [(value or "").strip() for value in values]
    except MemoryError:  # Arrow's is an ArrowException too
        raise
    except (pa.ArrowException, UnicodeError):
        return []
