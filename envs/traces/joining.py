"""Joining files or tables into one trace, with a report of how each was read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .assembly import TraceBuilder
from .busiest import LeafCounter
from .conditions import Wanted, wanted_by
from .formats import Table
from .options import ReadOptions
from .report import EmptyError, Report
from .rows import RowReader, Rows
from .sanity_checks import implausible_results
from .trace import Trace

# One file of a trace cannot lack what another has.
SHARED_ROLES = {"time", "size", "leaf", "client"}


class TraceJoiner:
    """Takes tables in order with `add`; `finish` then makes the trace.

    With a `counter`, the rows go there instead. `leaves` are the busiest, as that has found them.
    """

    def __init__(
        self,
        options: ReadOptions,
        leaves: set[str] | None = None,
        counter: LeafCounter | None = None,
    ) -> None:
        self.options, self._builder = options, TraceBuilder(options)
        self._leaves, self._counter, self._wanted = leaves, counter, wanted_by(options.where)
        self._reports: list[Report] = []  # of the tables that have rows, as are `_sources`
        self._sources: list[dict[str, Any]] = []
        self._unread: list[Report] = []
        self._empty: list[EmptyError] = []
        self._timed = self._dated = False
        self._machines = True  # whether the leaves are merely the machines that wrote the logs

    @property
    def has_enough(self) -> bool:
        """Without times, file order is final, and the rest need not be read."""
        final = not self._timed and self.options.files == "sequence"
        return final and self._builder.requests >= (self.options.requests or np.inf)

    def add(self, opening: AbstractContextManager[Table], report: Report) -> None:
        leaf = len(self._reports) + len(self._empty) if self.options.files == "per-leaf" else None
        try:
            with opening as table:
                reader = RowReader(table, self.options, report, self._wanted, leaf, self._leaves)
                self._read(reader, leaf)
            report.close(self.options.max_unreadable)
        except EmptyError as error:
            self._empty.append(error)
            self.pass_over(report, "has no rows")
            return
        self._reports.append(report)
        self._sources.append(_describe(reader))
        self._dated |= self._timed and bool(reader.dated)
        self._machines &= reader.choice.kind("leaf") == "machine"

    def pass_over(self, report: Report, cause: str) -> None:
        report.notes = {cause: f"it {cause}, and was skipped"}
        self._unread.append(report)

    def finish(self) -> tuple[Trace, list[str]]:
        """The trace, and what to warn of."""
        if not self._reports:
            if len(self._empty) == 1:
                raise self._empty[0]
            raise InputError(f"{self._unread[0].source}, like every file beside it, has no rows")
        whole = Report.of_all(self._reports)
        unmatched = list(filter(None, map(Wanted.doubt, self._wanted)))
        if not self._builder.requests:
            if self.options.sample < 1 and whole.rows > whole.skipped.total():
                raise InputError(
                    f"workload.sample ({self.options.sample:g}) keeps no item; raise it"
                )
            raise InputError(
                ". ".join([f"no row counts as a request. {whole.summary()}", *unmatched])
            )
        trace = self._with_leaves(self._builder.finish(self._dated))
        trace = replace(trace, skipped=dict(whole.skipped), sources=tuple(self._sources))
        if not self._timed:
            trace = replace(trace, time_span=None, reordered=False)
        _warn_of_missing_hosts(self._sources, self._reports)
        implausible = [*unmatched, *implausible_results(trace, self._builder.never_whole)]
        doubts = [*_notes(self._reports), *(f"{whole.source}: {doubt}" for doubt in implausible)]
        self._sources[0]["doubts"] = doubts
        return trace, [*filter(None, [whole.summary()]), *_notes(self._unread), *doubts]

    def _read(self, reader: RowReader, leaf: int | None) -> None:
        with ThreadPoolExecutor(1) as reading:
            batches = reader.rows(reading)
            if leaf is not None:
                batches = _at_leaf(batches, leaf)
            for number, rows in enumerate(batches):
                if number == 0 and self._sources:
                    _check_same_roles(self._sources[0], _describe(reader))
                self._timed = "time" in reader.roles
                (self._counter or self._builder).add(rows, reader.report.source)
                if self.has_enough:
                    break

    def _with_leaves(self, trace: Trace) -> Trace:
        if self._leaves is not None:
            return replace(trace, dense_leaves=True)
        if self.options.files == "per-leaf":  # a file none of whose rows count still has its leaf
            return _with_all_leaves(trace, len(self._reports) + len(self._empty))
        stated = "leaf" in (self.options.columns or {})
        if self._machines and len(trace.leaf_names) == 1 and not stated:
            for source in self._sources:
                del source["columns"]["leaf"]
            return replace(trace, leaf=None, leaf_names=())
        return trace


def _notes(reports: list[Report]) -> Iterator[str]:
    """Each topic once, however many files raise it."""
    by_topic = defaultdict(list)
    for report in reports:
        for topic in report.notes:
            by_topic[topic].append(report)
    for topic, alike in by_topic.items():
        yield f"{Report.of_all(alike).source}: {alike[0].notes[topic]}"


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

    def shown(at: int) -> str | int:
        return table.names[at] if table.named else at + 1

    columns: dict[str, Any] = {role: shown(at) for role, at in reader.roles.items()}
    if parts := reader.choice.item_parts:
        columns["item"] = [columns["item"], *map(shown, parts)]
    return {
        "source": reader.report.source,
        "format": "xlsx" if (table.compression or "").endswith("xlsx") else table.format,
        "compression": table.compression,
        "encoding": table.encoding,
        "delimiter": table.delimiter,
        "columns": columns,
        "rows": reader.report.rows,
        "passed_over": dict(reader.report.passed_over),
        "requests": reader.requests,
        "bytes_sent": reader.bytes_sent if _roles(reader.roles) >= {"size"} else None,
        "doubts": [],
    }


def _roles(columns: Iterable[str]) -> set[str]:
    """A total gives sizes where no column does."""
    return {"size" if role == "total" else role for role in columns}


def _warn_of_missing_hosts(sources: list[dict[str, Any]], reports: list[Report]) -> None:
    """An item would be split in two if only some files gave its host."""
    hosted = [source["source"] for source in sources if "host" in source["columns"]]
    for source, report in zip(sources, reports, strict=True):
        if hosted and "host" not in source["columns"]:
            report.note(
                "unlike hosts",
                f"it has no host column and {hosted[0]} has one, so their items may not match; "
                "workload.columns.host=false ignores it",
            )


def _check_same_roles(first: dict[str, Any], other: dict[str, Any]) -> None:
    for role in sorted(SHARED_ROLES & (_roles(first["columns"]) ^ _roles(other["columns"]))):
        has, lacks = (first, other) if role in _roles(first["columns"]) else (other, first)
        raise InputError(
            f"{has['source']} has a {role} column and {lacks['source']} has none; to ignore it, "
            f"set workload.columns.{role}=false"
        )
