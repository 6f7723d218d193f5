"""Dropping rows from a batch, and counting them by cause."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from .formats import Batch
from .report import Report


class RowFilter:
    """`raw` has a column for each role. A row is dropped once, for its first fault."""

    def __init__(self, batch: Batch, raw: dict[str, pa.Array], report: Report) -> None:
        self.raw, self.kept = raw, np.ones(len(batch.numbers), bool)
        self._numbers, self._report = batch.numbers, report

    def number(self, row: np.intp) -> int:
        return int(self._numbers[int(row)])

    def place(self, row: np.intp) -> str:
        return self._report.place(self.number(row))

    def skip(self, cause: str, rows: np.ndarray) -> None:
        """Drop rows that are valid, but are not requests to a cache."""
        if len(dropped := self._drop(rows)):
            self._report.skipped[cause] += len(dropped)

    def reject(self, cause: str, rows: np.ndarray, role: str) -> None:
        """Drop rows whose value for `role` cannot be read."""
        if len(dropped := self._drop(rows)):
            value = self.raw[role][dropped[0]].cast("string").as_py()
            self._report.reject(cause, len(dropped), self.number(dropped[0]), value or "")

    def values(self, role: str) -> tuple[list[str], np.ndarray]:
        """A column's distinct values as text, and which of them each row has."""
        coded = self.raw[role].dictionary_encode(null_encoding="encode")
        distinct = coded.dictionary.cast("string").to_pylist()
        return [(value or "").strip() for value in distinct], coded.indices.to_numpy()

    def keep(self, cause: str, role: str, test: Callable[[str], object]) -> None:
        """Skip the rows whose value for `role` fails `test`."""
        values, indices = self.values(role)
        self.skip(cause, np.array([not test(value) for value in values])[indices])

    def _drop(self, rows: np.ndarray) -> np.ndarray:
        dropped = np.flatnonzero(rows & self.kept if rows.any() else [])
        self.kept[dropped] = False
        return dropped
