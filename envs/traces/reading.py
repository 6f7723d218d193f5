"""From files, or a table in memory, to a trace."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from ..errors import InputError, InputWarning
from ..helpers.keywords import checked_keywords
from .busiest import LeafCounter
from .files.archives import contents
from .formats import Table, memory_table, open_table
from .joining import TraceJoiner
from .options import ReadOptions
from .public import is_public, public_files
from .report import Report
from .sources import find_files, is_companion, is_paths
from .trace import Trace

DEFAULTS = ReadOptions()


@checked_keywords
def read_trace(
    source: Any,
    *,
    format: str | None = None,
    columns: Mapping[str, str | int | Sequence[str | int] | None] | Sequence[str] | None = None,
    files: Literal["sequence", "per-leaf"] = DEFAULTS.files,
    where: Mapping[str | int, Any] | None = None,
    busiest_leaves: int | None = None,
    sample: float | str = DEFAULTS.sample,
    requests: int | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    max_unreadable: float | str | None = None,
    reads: Sequence[str | int] | str | None = None,
    max_unpacked: float | str | None = None,
) -> Trace:
    """Read requests from files or tables. Skipped rows are reported in an `InputWarning`.

    The keywords are a trace's keys in `[workload]`. A keyword left at None is detected.

    >>> read_trace("access.log.gz", sample="10%")
    >>> read_trace(frame, columns={"item": "title"})

    Args:
        source: a file, a folder, a glob pattern, a list of them, a DataFrame, an Arrow table, a
            dict of arrays, or the files of a preset, such as "public:cran".
        format: the files' format, such as "csv" or "parquet".
        columns: for each role, such as "item" or "time", a column's name, its position counted
            from 1, or False to ignore it; or a list of the roles in order. The item may have a
            list of columns.
        files: "sequence" merges several files by time; "per-leaf" gives each to one leaf.
        where: for some columns, the values of the rows to keep, as in `{"os": ["linux"]}`.
        busiest_leaves: the number of leaves to keep, those with the most requests.
        sample: the share of the items to keep, as 0.1 or "10%".
        requests: the number of requests to keep, from the start. None keeps all.
        delimiter: the separator between fields; " " is a run of spaces and tabs.
        decimal: the decimal mark.
        time_format: the dates' format, as `strptime` takes it.
        encoding: the encoding of text files, if it is not UTF-8.
        max_unreadable: the share of a file's rows that may be unreadable.
        reads: the values of the operation column that are reads, as in `["get", 0]`.
        max_unpacked: the bytes that one compressed file or archive may unpack to, as "50 GB".
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    settings = ReadOptions.parse(given, "workload")
    if isinstance(source, Trace):
        if settings.format or settings.columns or settings.where or settings.busiest_leaves:
            raise InputError(
                "a Trace has been read already; give format, columns, where and busiest_leaves "
                "to read_trace"
            )
        return source.narrowed(settings.sample, settings.requests)
    add = _files(source, settings) if is_paths(source) else _tables(source)
    try:
        leaves = None
        if settings.busiest_leaves:
            add(TraceJoiner(settings, counter=(counter := LeafCounter())))
            leaves = counter.busiest(settings.busiest_leaves) or None
        add(joiner := TraceJoiner(settings, leaves))
        trace, messages = joiner.finish()
    finally:
        pa.default_memory_pool().release_unused()
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)  # past `checked_keywords`
    return trace


def _files(source: Any, options: ReadOptions) -> Callable[[TraceJoiner], None]:
    paths = []
    for entry in map(os.fspath, _listed(source)):
        paths += public_files(entry) if is_public(entry) else find_files([entry], Path())
    for path in paths:
        if options.busiest_leaves and not path.is_file():
            raise InputError(
                f"workload.busiest_leaves reads a trace twice, and {path} is a pipe; save it first"
            )
    return partial(_add_files, paths)


def _add_files(paths: list[Path], joiner: TraceJoiner) -> None:
    options = joiner.options
    for path in paths:
        with closing(contents(path, options.max_unpacked)) as files:
            for content in files:
                report = Report(str(content.path))
                if is_companion(content.path) and (len(paths) > 1 or content.path != path):
                    joiner.pass_over(report, "is not a trace, judging by its name")
                else:
                    joiner.add(open_table(content, options, report), report)
                if joiner.has_enough:
                    return


def _tables(source: Any) -> Callable[[TraceJoiner], None]:
    if not (entries := _listed(source)):
        raise InputError("the list of traces is empty")
    names = ["the table"] if len(entries) == 1 else [f"table {n + 1}" for n in range(len(entries))]
    tables = {name: memory_table(entry, name) for name, entry in zip(names, entries, strict=True)}
    return partial(_add_tables, tables)


def _add_tables(tables: dict[str, Table], joiner: TraceJoiner) -> None:
    for name, table in tables.items():
        joiner.add(nullcontext(table), Report(name, unit="row"))
        if joiner.has_enough:
            return


def _listed(source: Any) -> Sequence[Any]:
    return source if isinstance(source, list | tuple) else [source]
