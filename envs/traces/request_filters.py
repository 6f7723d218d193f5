"""Which rows are requests to a cache: successful GETs, and reads."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from .columns.by_shape import is_squid_log
from .columns.choice import Choice
from .columns.operations import read_test
from .numbers import NumberReader
from .report import Report
from .row_filter import RowFilter


class RequestFilters:
    """`reads` are the operations that count, if the user or the format says so."""

    def __init__(
        self, choice: Choice, reads: Sequence[str] | None, numbers: NumberReader, report: Report
    ) -> None:
        self._numbers, self._report, self._squid = numbers, report, is_squid_log(choice)
        if (at := choice.roles.get("operation")) is not None:
            self._operations = choice.names[at]
            self._is_read = read_test(choice.names[at], choice.sample(at), reads)

    def method(self, batch: RowFilter) -> None:
        method = pc.ascii_upper(pc.ascii_trim_whitespace(batch.raw["method"].cast("string")))
        batch.skip("not a GET", np.asarray(pc.not_equal(method, "GET").fill_null(True)))

    def status(self, batch: RowFilter) -> np.ndarray:
        column = batch.raw["status"]
        if self._squid:
            column = pc.utf8_slice_codeunits(column.cast("string"), -3)  # as in TCP_MISS/200
        status = self._numbers.read(column, "status")
        batch.reject("unreadable status", status.unreadable, "status")
        batch.skip("status not 200 or 206", (status.values != 200) & (status.values != 206))
        return status.values

    def operation(self, batch: RowFilter) -> None:
        if self._is_read:
            batch.keep("not a read", "operation", self._is_read)
        elif len(values := batch.values("operation")[0]) > 1:
            self._report.note(
                "operation",
                f"it is not known which of {sorted(values)!r:.80} in {self._operations!r} "
                "are reads, so every row counts; list the reads in workload.reads, or set "
                "workload.columns.operation=false",
            )
