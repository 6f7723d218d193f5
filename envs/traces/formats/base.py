"""What every format provides. A format splits rows into columns, whatever they mean."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

SAMPLE_ROWS = 200
BATCH_ROWS = 1 << 16


@dataclass(frozen=True)
class Batch:
    columns: Sequence[pa.Array]
    numbers: Sequence[int] | np.ndarray  # the line or row, from 1, that each entry comes from
    broken: Sequence[tuple[int, str]] = ()  # the number and text of lines that would not split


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


def text_batch(rows: dict[int, list[str]], broken: list[tuple[int, str]]) -> Batch:
    """A batch of the rows, by line number, that Python has split."""
    columns = [pa.array(column, pa.string()) for column in zip(*rows.values(), strict=True)]
    return Batch(columns, list(rows), broken)


def plain(column: pa.Array) -> pa.Array:
    """A categorical column as its values."""
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def sample_of(column: pa.Array) -> list[str]:
    try:
        values = plain(column[:BATCH_ROWS]).drop_null()[:SAMPLE_ROWS].cast("string")
        return [value.strip() for value in values.to_pylist()]
    except (pa.ArrowException, UnicodeError):
        return []
