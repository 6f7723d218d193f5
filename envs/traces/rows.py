"""From a table's raw columns to checked requests: the same rules for every format."""

import re
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..helpers.limits import MAX_LEAVES, MAX_QUANTITY, MAX_REQUESTS
from . import ranges
from .columns.roles import assign_roles
from .columns.shapes import MOSTLY
from .columns.vocabulary import size_factor
from .conditions import Wanted, conditions
from .dates import DateReader, holds_dates
from .formats import Table
from .ids import BLANK, keys_of
from .keys import mix
from .labels import client_keys, site_key
from .numbers import AmbiguityError, NumberReader, Parsed
from .options import ReadOptions
from .report import Report
from .request_filters import RequestFilters
from .row_filter import RowFilter
from .urls import split_request, whole_urls

ROUNDED_ID = re.compile(r"\d\.\d+[eE]\+(1[1-9]|[2-9]\d)")
GAPS = ("", "-", "NA", "NaN", "nan", "null", "NULL", "None")  # in every column of an item: none
OTHER_LEAF = "not at a busiest leaf"


@dataclass
class Rows:
    """Requests in file order.

    `columns` has keys for ids, and size 0 where a size is missing. If some replies are partial,
    it has `sent`, which is 0 for the others.
    """

    columns: dict[str, np.ndarray]
    leaf_labels: pa.Array | None = None  # the leaf column as it was written


class RowReader:
    """Reads one table, and records in `report` every row that it leaves out.

    `leaf` is that of all its rows, if it is one leaf's file. `leaves` are the keys of the only
    ones to keep, if some are dropped.
    """

    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        report: Report,
        wanted: list[Wanted],
        leaf: int | None,
        leaves: set[str] | None,
    ) -> None:
        self.table, self.options, self.report = table, options, report
        self._own_leaf, self._leaves = leaf, leaves
        given = options.columns or {}
        if leaf is not None:
            given = given | {"leaf": False}
        self.choice = assign_roles(
            table.names, table.sample, given, report.source, table.named, table.roles
        )
        self.roles = self.choice.roles
        self._parts = {f"item's {table.names[at]!r}": at for at in self.choice.item_parts}
        self._conditions = [
            (repr(table.names[condition.at]), condition)
            for condition in conditions(self.choice, wanted, report.source)
        ]
        self.dated: bool | None = True if options.time_format else None
        self.requests, self.bytes_sent = 0, 0.0
        self._numbers = NumberReader(options.decimal, table.delimiter)
        self._dates = DateReader(options.time_format)
        item = self.roles["item"]
        self._request_lines = self.roles.get("method") == item or self.choice.holds(item, "request")
        if options.reads and "operation" not in self.roles:
            raise InputError(
                f"workload.reads is set, but {report.source} has no column of operations; name it "
                "as workload.columns.operation"
            )
        reads = options.reads or table.reads
        self._filters = RequestFilters(self.choice, reads, self._numbers, report)
        for role, doubt in {**table.doubts, **self.choice.doubts}.items():
            if role not in given:
                report.note(role, doubt)
        if rounded := next(filter(ROUNDED_ID.fullmatch, self.choice.sample(item)), None):
            report.note(
                "rounded ids", f"ids such as {rounded} were rounded, so items may have been merged"
            )

    def rows(self, reading: Executor) -> Iterator[Rows]:
        """The table's rows. `reading` splits the next batch while the caller works on this one."""
        read = self.roles | self._parts | {name: test.at for name, test in self._conditions}
        positions = sorted(set(read.values()))
        batches = self.table.batches(positions)
        coming = reading.submit(next, batches, None)
        while batch := coming.result():
            coming = reading.submit(next, batches, None)
            self.report.rows += batch.rows
            if batch.broken:
                self.report.reject("malformed row", len(batch.broken), *batch.broken[0])
            if len(batch.numbers):
                raw = {role: batch.columns[positions.index(at)] for role, at in read.items()}
                yield self._rows(RowFilter(batch, raw, self.report))

    def _rows(self, batch: RowFilter) -> Rows:
        raw, columns = batch.raw, {}
        steps = {
            "method": self._filters.method,
            "status": self._filters.status,
            "operation": self._filters.operation,
            "count": self._count,
            "item": self._item,
            "time": self._time,
            "size": self._size,
            "leaf": self._leaf,
            "client": self._client,
        }
        self._select(batch)
        known = self._unpack(batch)
        for role in filter(raw.__contains__, steps):
            with self._reading(batch, role):
                if (values := steps[role](batch)) is not None:
                    columns[role] = values
        labels, status = raw.get("leaf"), columns.pop("status", None)
        self._add_totals(columns, batch.kept)
        if "size" in columns and (known or status is not None):
            columns |= ranges.parts(columns["size"], status, known)
        if batch.kept.all():
            return Rows(columns, labels)
        labels = None if labels is None else labels.filter(batch.kept)
        return Rows({role: values[batch.kept] for role, values in columns.items()}, labels)

    def _select(self, batch: RowFilter) -> None:
        for name, condition in self._conditions:
            with self._reading(batch, name):
                batch.keep(condition.cause, name, condition.keeps)
        if (leaves := self._leaves) is None:
            return
        if self._own_leaf is None:
            batch.keep(OTHER_LEAF, "leaf", lambda label: site_key(label) in leaves)
        elif str(self._own_leaf) not in leaves:
            batch.skip(OTHER_LEAF, batch.kept)

    def _unpack(self, batch: RowFilter) -> dict[str, np.ndarray]:
        """Split the fields that hold several facts, and return those about ranges."""
        raw = batch.raw
        if self._request_lines:
            with self._reading(batch, "item"):
                method, raw["item"] = split_request(raw["item"])
            if self.roles.get("method") == self.roles["item"]:
                raw["method"] = method
        known = {}
        for role in filter(raw.__contains__, ranges.PATTERNS):
            with self._reading(batch, role):
                known[role] = ranges.numbers_in(raw[role], role)
        if "total" in known and (factor := size_factor(self._name("total"))) != 1:
            known["total"] = known["total"] * factor
        if "size" not in raw and "total" in known:
            raw["size"] = pa.array(ranges.size_of_ranges(known))
        return known

    @contextmanager
    def _reading(self, batch: RowFilter, role: str) -> Iterator[None]:
        try:
            yield
        except AmbiguityError as error:
            found = pc.match_substring(batch.raw[role].cast("string"), error.value)
            place = batch.place(np.argmax(found.fill_null(False)))
            raise InputError(f"{place}: in {error.value!r}, {error}") from None
        except MemoryError:  # Arrow's is an ArrowException too
            raise
        except (pa.ArrowException, UnicodeError):
            raise InputError(
                f"{self._what(role)} cannot be read from values of type {batch.raw[role].type}"
            ) from None

    def _add_totals(self, columns: dict[str, np.ndarray], kept: np.ndarray) -> None:
        rows = slice(None) if kept.all() else kept
        counts = columns["count"][rows] if "count" in columns else None
        self.requests += int(np.count_nonzero(kept) if counts is None else counts.sum())
        if "size" in columns:
            sizes = columns["size"][rows]
            self.bytes_sent += float((sizes if counts is None else sizes * counts).sum(dtype=float))

    def _count(self, batch: RowFilter) -> np.ndarray:
        count = self._numbers.read(batch.raw["count"], "count")
        self._check_range(batch, "count", count, MAX_REQUESTS)
        batch.reject("unreadable count", count.unreadable | (count.values % 1 != 0), "count")
        batch.skip("count 0", (count.values == 0) & ~count.blank)
        return np.where(count.blank, 1.0, count.values)

    def _item(self, batch: RowFilter) -> np.ndarray:
        raw = batch.raw
        if "host" in raw or "query" in raw:
            raw["item"] = whole_urls(raw["item"], raw.get("host"), raw.get("query"))
        keys = keys_of(raw["item"], self._what("item"))
        parts = [keys_of(raw[part], self._what(part)) for part in self._parts]
        gaps = [np.isin(part, _gap_keys()) for part in (keys, *parts)] if parts else [keys == BLANK]
        batch.reject("no item", reduce(np.logical_and, gaps), "item")
        if self.table.format == "ids" and not self.options.format:
            self._doubt_markers(batch, keys)
        for part in parts:
            keys = mix(keys) ^ part
        return mix(keys_of(raw["disk"], self._what("disk"))) ^ keys if "disk" in raw else keys

    def _doubt_markers(self, batch: RowFilter, keys: np.ndarray) -> None:
        """A few lines of text among numbers, such as "*" or "END", are hardly ids."""
        text = np.flatnonzero((keys >= 2**48) & batch.kept)  # the hash of a text, or a long number
        if 0 < len(text) <= (1 - MOSTLY) * len(keys) and "marker" not in self.report.notes:
            values = pc.utf8_trim_whitespace(batch.raw["item"].take(text))
            if (at := pc.index(pc.utf8_is_decimal(values), False).as_py()) >= 0:
                self.report.note(
                    "marker",
                    f"{self.report.unit} {batch.number(text[at])} has {values[at].as_py()!r:.40} "
                    'among numbers, and counts as a request; workload.format="ids" confirms that, '
                    'or else start such lines with "#"',
                )

    def _time(self, batch: RowFilter) -> np.ndarray:
        if "date" in batch.raw:
            parts = (
                pc.ascii_trim_whitespace(batch.raw[r].cast("string")) for r in ("date", "time")
            )
            batch.raw["time"] = pc.binary_join_element_wise(*parts, " ")
        column = batch.raw["time"]
        if pa.types.is_duration(column.type) or pa.types.is_time64(column.type):
            column = column.cast(pa.int64())
        if self.dated is None:
            self.dated = holds_dates(column.drop_null()[:50].cast("string").to_pylist())
        time = self._dates.read(column) if self.dated else self._numbers.read(column, "time")
        batch.reject("no time", time.blank, "time")
        batch.reject("unreadable time", time.unreadable, "time")
        if not self.dated:
            self._check_range(batch, "time", time, np.finfo(float).max)
        return time.values

    def _size(self, batch: RowFilter) -> np.ndarray:
        size = self._numbers.read(batch.raw["size"], "size")
        batch.reject("unreadable size", size.unreadable, "size")
        if self.choice.is_web_log:
            batch.skip("no positive size", size.values <= 0)
        elif not size.values.all():
            batch.skip("size 0", (size.values == 0) & ~size.blank)
            if (blank := size.blank & batch.kept).any():
                self.report.note(
                    "blank sizes",
                    f"sizes are missing, first at {self.report.unit} {batch.number(blank.argmax())}"
                    "; an item that never has one gets size 1",
                )
        factor = size_factor(self._name("size")) if "size" in self.roles else 1
        self._check_range(batch, "size", size, MAX_QUANTITY / factor)
        return size.values if factor == 1 else size.values * float(factor)

    def _leaf(self, batch: RowFilter) -> np.ndarray:
        keys = keys_of(batch.raw["leaf"], self._what("leaf"))
        if keys.max() <= MAX_LEAVES:
            return keys
        dash, nan, capital_nan = keys_of(pa.array(["-", "nan", "NaN"]), "")
        batch.reject("no leaf", (keys == BLANK) | (keys == dash), "leaf")
        self._refuse(batch, "leaf", "NaN", (keys == nan) | (keys == capital_nan))
        # Keys of text are spread over all 64 bits, so these are small negative numbers.
        self._refuse(batch, "leaf", "negative", keys >= 2**64 - 2**16)
        return keys

    def _client(self, batch: RowFilter) -> np.ndarray:
        return client_keys(batch.raw["client"], self._what("client"))

    def _check_range(self, batch: RowFilter, role: str, parsed: Parsed, limit: float) -> None:
        values = parsed.values
        if not (values.min() >= 0 and values.max() <= limit):
            self._refuse(batch, role, "NaN", np.isnan(values))
            self._refuse(batch, role, "negative", values < 0)
            self._refuse(batch, role, "too large", values > limit)

    def _refuse(self, batch: RowFilter, role: str, fault: str, rows: np.ndarray) -> None:
        """An impossible number is a fault of what wrote the trace, so even one is an error."""
        if self.options.max_unreadable is not None:
            batch.reject(f"{role} is {fault}", rows, role)
        elif (rows := rows & batch.kept).any():
            raise InputError(
                f"{batch.place(rows.argmax())}: the {role} is {fault} "
                f"({batch.raw[role][rows.argmax()].as_py()!r:.60}); to skip such rows, set "
                'workload.max_unreadable, as in "1%"'
            )

    def _name(self, role: str) -> str:
        return self.table.names[self.roles[role]]

    def _what(self, role: str) -> str:
        return f"{self.report.source}: the {role} column"


@cache
def _gap_keys() -> np.ndarray:
    return keys_of(pa.array(GAPS), "")
