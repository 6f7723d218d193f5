"""Tables that are already in memory: DataFrames, Arrow tables, and dicts or records of arrays."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from .base import BATCH_ROWS, Batch, Table, plain, sample_of

GAPS = ("None", "nan", "<NA>", "NaT")  # how missing values print


def memory_table(data: Any, source: str) -> Table:
    named = _columns(data)
    names = [str(name) for name, _ in named]

    @cache
    def column(at: int) -> pa.Array:
        """Only columns with a role are converted, so the others may hold anything."""
        return _as_arrow(named[at][1], f"column {names[at]!r} of {source}")

    def batches(positions: list[int]) -> Iterator[Batch]:
        lengths = {names[at]: len(column(at)) for at in positions}
        if len(set(lengths.values())) > 1:
            raise InputError(f"the columns of {source} differ in length: {lengths}")
        rows = range(1, len(column(positions[0])) + 1)
        for start in range(0, len(rows), BATCH_ROWS):
            part = slice(start, start + BATCH_ROWS)
            yield Batch([plain(column(at)[part]) for at in positions], rows[part])

    return Table("table", names, lambda at: sample_of(column(at)), batches)


def _columns(data: Any) -> list[tuple[object, Any]]:
    if isinstance(data, Mapping):
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if getattr(data, "ndim", None) == 1:
        return [("item", data)]
    if hasattr(data, "iloc"):  # pandas, whose index often holds the times
        index = data.index
        levels = [(n, index.get_level_values(n)) for n in index.names if n and n not in data]
        if index.name is None and index.dtype.kind == "M" and "time" not in data:
            levels = [("time", index)]
        return [*data.items(), *levels]
    if hasattr(data, "__arrow_c_stream__"):
        table = pa.table(data)
        return list(zip(table.column_names, table.columns, strict=True))
    raise InputError(
        "a trace is a path, a list of paths, a DataFrame, an Arrow table or a dict of arrays, "
        f"not {data!r:.60}"
    )


def _as_arrow(values: Any, what: str) -> pa.Array:
    if (
        isinstance(values, str | bytes)
        or not hasattr(values, "__len__")
        or getattr(values, "ndim", 1) != 1
    ):
        raise InputError(f"{what} must be a flat list or array, not {values!r:.60}")
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        dtype = getattr(values, "dtype", None)
        try:
            # NaN must stay NaN among floats, though among objects it is how pandas marks a gap.
            values = pa.array(values, from_pandas=getattr(dtype, "kind", "f") != "f")
        except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
            values = pa.array(map(_as_text, values), pa.string())  # mixed, or beyond 63 bits
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _as_text(value: object) -> str | None:
    text = str(value).encode(errors="backslashreplace").decode()
    return None if text in GAPS and not isinstance(value, str) else text
