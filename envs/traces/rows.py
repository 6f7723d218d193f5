"""From a table's raw columns to checked requests: the rules on what counts, for every format."""

import re
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..helpers.limits import MAX_QUANTITY
from .columns import assign_roles, doubts, size_factor
from .dates import DateReader, holds_dates
from .formats import Batch, Table
from .ids import BLANK, keys_of, label_keys
from .numbers import AmbiguityError, NumberReader, Parsed
from .options import ReadOptions
from .report import Report

ROUNDED_ID = re.compile(r"\d\.\d+[eE]\+(1[1-9]|[2-9]\d)")


@dataclass
class Rows:
    """Requests in file order. `columns` has keys for ids, and size 0 where a size is missing."""

    columns: dict[str, np.ndarray]
    leaf_labels: pa.Array | None = None  # the leaf column as it was written


class RowReader:
    """Reads one table, and enters in `report` every row that it leaves out."""

    def __init__(self, table: Table, options: ReadOptions, report: Report) -> None:
        self.table, self.options, self.report = table, options, report
        given = options.columns or {}
        if options.files == "per-leaf":
            given = given | {"leaf": False}
        self.roles = assign_roles(table.names, table.sample, given, report.source)
        self.web_log = "method" in self.roles or "status" in self.roles
        self.dated: bool | None = True if options.time_format else None
        self._numbers = NumberReader(options.decimal, table.delimiter)
        self._dates = DateReader(options.time_format)
        for doubt in doubts(table.names, self.roles, given):
            report.note(doubt, doubt)
        if rounded := next(filter(ROUNDED_ID.fullmatch, table.sample(self.roles["item"])), None):
            report.note(
                "rounded ids", f"ids such as {rounded} were rounded, so items may have been merged"
            )

    def rows(self, reading: Executor) -> Iterator[Rows]:
        """The table's rows. `reading` splits the next batch while the caller works on this one."""
        positions = sorted(set(self.roles.values()))
        batches = self.table.batches(positions)
        coming = reading.submit(next, batches, None)
        while batch := coming.result():
            coming = reading.submit(next, batches, None)
            self.report.rows += len(batch.numbers) + len(batch.broken)
            if batch.broken:
                self.report.reject("malformed row", len(batch.broken), *batch.broken[0])
            if len(batch.numbers):
                raw = {role: batch.columns[positions.index(at)] for role, at in self.roles.items()}
                yield self._rows(_Sieve(batch, raw, self.report))

    def _rows(self, sieve: "_Sieve") -> Rows:
        raw, columns = sieve.raw, {}
        steps = {
            "method": self._method,
            "status": self._status,
            "item": self._item,
            "time": self._time,
            "size": self._size,
            "leaf": self._leaf,
            "client": self._client,
        }
        for role in filter(raw.__contains__, steps):
            try:
                if (values := steps[role](sieve)) is not None:
                    columns[role] = values
            except AmbiguityError as error:
                row = np.argmax(
                    pc.match_substring(raw[role].cast("string"), error.value).fill_null(False)
                )
                raise InputError(f"{sieve.place(row)}: in {error.value!r}, {error}") from None
            except (pa.ArrowException, UnicodeError):
                raise InputError(
                    f"{self._what(role)} cannot be read from values of type {raw[role].type}"
                ) from None
        if sieve.kept.all():
            return Rows(columns, raw.get("leaf"))
        labels = raw["leaf"].filter(sieve.kept) if "leaf" in raw else None
        return Rows({role: values[sieve.kept] for role, values in columns.items()}, labels)

    def _method(self, sieve: "_Sieve") -> None:
        method = pc.ascii_upper(pc.ascii_trim_whitespace(sieve.raw["method"].cast("string")))
        sieve.skip("not a GET", np.asarray(pc.not_equal(method, "GET").fill_null(True)))

    def _status(self, sieve: "_Sieve") -> None:
        status = self._numbers.read(sieve.raw["status"], "status")
        sieve.reject("unreadable status", status.unreadable, "status")
        sieve.skip("status not 200 or 206", (status.values != 200) & (status.values != 206))

    def _item(self, sieve: "_Sieve") -> np.ndarray:
        keys = keys_of(sieve.raw["item"], self._what("item"))
        sieve.reject("no item", keys == BLANK, "item")
        return keys

    def _time(self, sieve: "_Sieve") -> np.ndarray:
        if "date" in sieve.raw:
            parts = (
                pc.ascii_trim_whitespace(sieve.raw[r].cast("string")) for r in ("date", "time")
            )
            sieve.raw["time"] = pc.binary_join_element_wise(*parts, " ")
        column = sieve.raw["time"]
        if pa.types.is_duration(column.type) or pa.types.is_time64(column.type):
            column = column.cast(pa.int64())
        if self.dated is None:
            self.dated = holds_dates(column.drop_null()[:50].cast("string").to_pylist())
        time = self._dates.read(column) if self.dated else self._numbers.read(column, "time")
        sieve.reject("no time", time.blank, "time")
        sieve.reject("unreadable time", time.unreadable, "time")
        if not self.dated:
            self._check_range(sieve, "time", time, np.finfo(float).max)
        return time.values

    def _size(self, sieve: "_Sieve") -> np.ndarray:
        size = self._numbers.read(sieve.raw["size"], "size")
        sieve.reject("unreadable size", size.unreadable, "size")
        if self.web_log:
            sieve.skip("no positive size", size.values <= 0)
        elif not size.values.all():
            sieve.skip("size 0", (size.values == 0) & ~size.blank)
            if (blank := size.blank & sieve.kept).any():
                self.report.note(
                    "blank sizes",
                    f"sizes are missing, first at {self.report.unit} {sieve.number(blank.argmax())}"
                    "; an item that never has one gets size 1",
                )
        factor = size_factor(self.table.names[self.roles["size"]])
        self._check_range(sieve, "size", size, MAX_QUANTITY / factor)
        return size.values if factor == 1 else size.values * float(factor)

    def _leaf(self, sieve: "_Sieve") -> np.ndarray:
        keys = label_keys(sieve.raw["leaf"], self._what("leaf"))
        sieve.reject("no leaf", keys == BLANK, "leaf")
        self._refuse(sieve, "leaf", "NaN", np.isin(keys, keys_of(pa.array(["nan", "NaN"]), "")))
        # Keys of text are spread over all 64 bits, so these are small negative numbers.
        self._refuse(sieve, "leaf", "negative", keys >= 2**64 - 2**16)
        return keys

    def _client(self, sieve: "_Sieve") -> np.ndarray:
        return label_keys(sieve.raw["client"], self._what("client"))

    def _check_range(self, sieve: "_Sieve", role: str, parsed: Parsed, limit: float) -> None:
        values = parsed.values
        if not (values.min() >= 0 and values.max() <= limit):
            self._refuse(sieve, role, "NaN", np.isnan(values))
            self._refuse(sieve, role, "negative", values < 0)
            self._refuse(sieve, role, "too large", values > limit)

    def _refuse(self, sieve: "_Sieve", role: str, fault: str, rows: np.ndarray) -> None:
        """An impossible number is a fault of what wrote the trace, so even one is an error."""
        if self.options.max_unreadable is not None:
            sieve.reject(f"{role} is {fault}", rows, role)
        elif (rows := rows & sieve.kept).any():
            raise InputError(
                f"{sieve.place(rows.argmax())}: the {role} is {fault} "
                f"({sieve.raw[role][rows.argmax()].as_py()!r:.60}); to skip such rows, set "
                'workload.max_unreadable, as in "1%"'
            )

    def _what(self, role: str) -> str:
        return f"{self.report.source}: the {role} column"


class _Sieve:
    """The rows of a batch that still count. A row is dropped once, for its first fault."""

    def __init__(self, batch: Batch, raw: dict[str, pa.Array], report: Report) -> None:
        self.raw, self.kept = raw, np.ones(len(batch.numbers), bool)
        self._numbers, self._report = batch.numbers, report

    def number(self, row: np.intp) -> int:
        return int(self._numbers[int(row)])

    def place(self, row: np.intp) -> str:
        return self._report.place(self.number(row))

    def skip(self, cause: str, rows: np.ndarray) -> None:
        """Drop rows that are sound, but no requests to a cache."""
        if len(dropped := self._drop(rows)):
            self._report.skipped[cause] += len(dropped)

    def reject(self, cause: str, rows: np.ndarray, role: str) -> None:
        """Drop rows whose value for `role` cannot be read."""
        if len(dropped := self._drop(rows)):
            value = self.raw[role][dropped[0]].cast("string").as_py()
            self._report.reject(cause, len(dropped), self.number(dropped[0]), value or "")

    def _drop(self, rows: np.ndarray) -> np.ndarray:
        dropped = np.flatnonzero(rows & self.kept if rows.any() else [])
        self.kept[dropped] = False
        return dropped
