"""From files, or a table in memory, to a trace."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from ..errors import InputError, InputWarning
from ..helpers.keywords import checked_keywords
from .assembly import Assembly
from .formats import Table, memory_table, open_table
from .options import ReadOptions
from .report import Report
from .rows import RowReader, Rows
from .sources import find_files, is_paths
from .trace import Trace

DEFAULTS = ReadOptions()
# One file of a trace cannot lack what another has.
SHARED_ROLES = {"time", "size", "leaf", "client"}


@checked_keywords
def read_trace(
    source: Any,
    *,
    format: str | None = None,
    columns: Mapping[str, str | int | None] | Sequence[str] | None = None,
    files: Literal["sequence", "per-leaf"] = DEFAULTS.files,
    sample: float | str = DEFAULTS.sample,
    requests: int | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    max_unreadable: float | str | None = None,
) -> Trace:
    """Read requests from files or tables. Skipped rows are reported in an `InputWarning`.

    The keywords are a trace's keys in `[workload]`. What is left at None is recognised.

    >>> read_trace("access.log.gz", sample="10%")
    >>> read_trace(frame, columns={"item": "title"})

    Args:
        source: a path, a glob pattern, a list of them, a DataFrame, an Arrow table or a dict of
            arrays.
        format: the files' format, such as "csv" or "parquet".
        columns: for each role, such as "item" or "time", a column's name, its position counted
            from 1, or False to ignore it; or a list of the roles in order.
        files: "sequence" merges several files by time; "per-leaf" gives each to one leaf.
        sample: the share of the items to keep, as 0.1 or "10%".
        requests: keep the earliest so many. None keeps all.
        delimiter: what stands between fields; " " is a run of spaces and tabs.
        decimal: the decimal mark.
        time_format: the dates' format, as `strptime` takes it.
        encoding: of text files, where it is not UTF-8.
        max_unreadable: the share of a file's rows that may be unreadable.
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    settings = ReadOptions.parse(given, "workload")
    if isinstance(source, Trace):
        if settings.format or settings.columns:
            raise InputError("a Trace has been read already; give format and columns to read_trace")
        return source.narrowed(settings.sample, settings.requests)
    try:
        trace, reports = _assemble(_tables(source, settings), settings)
    finally:
        pa.default_memory_pool().release_unused()
    if trace.items == trace.requests >= 100:
        reports[0].note("item", "no item is requested twice; is workload.columns.item right?")
    for report in reports:
        for message in filter(None, [report.summary(), *report.notes.values()]):
            warnings.warn(message, InputWarning, stacklevel=3)  # past `checked_keywords`
    return trace


def _tables(
    source: Any, options: ReadOptions
) -> Iterator[tuple[Report, AbstractContextManager[Table]]]:
    entries = source if isinstance(source, list | tuple) else [source]
    if is_paths(source):
        for path in find_files([os.fspath(entry) for entry in entries], Path()):
            report = Report(str(path))
            yield report, open_table(path, options, report)
    elif not entries:
        raise InputError("the list of traces is empty")
    else:
        for number, entry in enumerate(entries, 1):
            report = Report("the table" if len(entries) == 1 else f"table {number}", unit="row")
            yield report, nullcontext(memory_table(entry, report.source))


def _assemble(
    tables: Iterator[tuple[Report, AbstractContextManager[Table]]], options: ReadOptions
) -> tuple[Trace, list[Report]]:
    assembly, reports, sources, dated = Assembly(options), [], [], False
    for leaf, (report, opening) in enumerate(tables):
        with opening as table, ThreadPoolExecutor(1) as reading:
            reader = RowReader(table, options, report)
            reports.append(report)
            sources.append(_describe(reader))
            _check_alike(sources[0], sources[-1])
            timed = "time" in reader.roles
            # Without times, file order is final, and the rest need not be read.
            enough = options.requests if not timed and options.files == "sequence" else None
            batches = reader.rows(reading)
            for rows in _at_leaf(batches, leaf) if options.files == "per-leaf" else batches:
                assembly.add(rows, report.source)
                if enough and assembly.requests >= enough:
                    break
        report.close(options.max_unreadable)
        dated |= timed and bool(reader.dated)
        if enough and assembly.requests >= enough:
            break
    if not assembly.requests:
        if options.sample < 1 and any(r.rows > r.skipped.total() for r in reports):
            raise InputError(f"workload.sample ({options.sample:g}) keeps no item; raise it")
        raise InputError(f"no row counts as a request. {reports[0].summary()}")
    skipped = sum((report.skipped for report in reports), Counter[str]())
    trace = replace(assembly.finish(dated), skipped=dict(skipped), sources=tuple(sources))
    if options.files == "per-leaf":  # a file none of whose rows count still has its leaf
        trace = _with_all_leaves(trace, len(reports))
    return trace if timed else replace(trace, time_span=None, reordered=False), reports


def _at_leaf(batches: Iterator[Rows], leaf: int) -> Iterator[Rows]:
    """The rows of one leaf's file. Files without times take turns, a request each."""
    done = 0
    for rows in batches:
        count = len(rows.columns["item"])
        added = {"leaf": np.full(count, leaf, np.uint64), "time": np.arange(done, done + count)}
        yield Rows(added | rows.columns)
        done += count


def _with_all_leaves(trace: Trace, leaves: int) -> Trace:
    if trace.leaf is None or len(trace.leaf_names) == leaves:
        return trace
    leaf = trace.leaf_positions(leaves)[trace.leaf]
    return replace(trace, leaf=leaf, leaf_names=tuple(map(str, range(leaves))))


def _describe(reader: RowReader) -> dict[str, Any]:
    table = reader.table
    return {
        "source": reader.report.source,
        "format": table.format,
        "compression": table.compression,
        "encoding": table.encoding,
        "delimiter": table.delimiter,
        "columns": {
            role: table.names[at] if table.named else at + 1 for role, at in reader.roles.items()
        },
    }


def _check_alike(first: dict[str, Any], other: dict[str, Any]) -> None:
    for role in sorted(SHARED_ROLES & (first["columns"].keys() ^ other["columns"].keys())):
        has, lacks = (first, other) if role in first["columns"] else (other, first)
        raise InputError(
            f"{has['source']} has a {role} column and {lacks['source']} has none; to ignore it, "
            f"set workload.columns.{role}=false"
        )
