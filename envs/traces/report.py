"""What reading left out or had to assume, so that a trace is never changed silently."""

from collections import Counter
from dataclasses import dataclass, field

from ..errors import InputError

MAX_UNREADABLE = 0.05
FEW_ROWS, FEW_ROWS_SHARE = 3, 0.25  # a short file may still have a cut line or a row of totals


class EmptyError(InputError):
    """A file has no rows. It is skipped if other files have some, as with rotated logs."""


@dataclass
class Report:
    """The report on one file or table."""

    source: str
    unit: str = "line"
    rows: int = 0
    unreadable: int = 0
    passed_over: Counter[str] = field(default_factory=Counter)  # lines that are no rows, by cause
    skipped: Counter[str] = field(default_factory=Counter)
    notes: dict[str, str] = field(default_factory=dict)  # by topic, so that each is given once
    _first: tuple[int, str] | None = None

    def place(self, number: int) -> str:
        return f"{self.source}, {self.unit} {number}"

    def note(self, topic: str, message: str) -> None:
        self.notes.setdefault(topic, message)

    def reject(self, cause: str, count: int, number: int, text: object) -> None:
        """Count rows that cannot be read. `number` and `text` are those of the first."""
        self.skipped[cause] += count
        self.unreadable += count
        example = number, f"{self.unit} {number}, {cause}: {text!r:.80}"
        self._first = min(self._first or example, example)

    def close(self, max_unreadable: float | None) -> None:
        """Refuse a source with too many unreadable rows, or with no rows at all."""
        if not self.rows:
            raise EmptyError(f"{self.source} has no rows of requests")
        if self._first is None:
            return
        allowed = max(MAX_UNREADABLE * self.rows, min(FEW_ROWS, FEW_ROWS_SHARE * self.rows))
        if self.unreadable > (allowed if max_unreadable is None else max_unreadable * self.rows):
            raise InputError(
                f"{self.source}: {self.unreadable:,} of {self.rows:,} rows are unreadable (first "
                f"at {self._first[1]}). If the layout was misjudged, set workload.format, "
                "workload.columns or workload.time_format; to skip such rows, raise "
                "workload.max_unreadable"
            )

    @classmethod
    def of_all(cls, reports: list["Report"]) -> "Report":
        """One report on the rows of many files."""
        whole = cls(f"{reports[0].source} and {len(reports) - 1:,} more")
        for report in reports:
            whole.rows += report.rows
            whole.skipped += report.skipped
            if report._first and not whole._first:
                whole._first = 0, f"{report.source}, {report._first[1]}"
        return whole if len(reports) > 1 else reports[0]

    def summary(self) -> str | None:
        if not self.skipped:
            return None
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in self.skipped.most_common())
        example = f"; first unreadable at {self._first[1]}" if self._first else ""
        total = self.skipped.total()
        return f"{self.source}: skipped {total:,} of {self.rows:,} rows ({causes}){example}"
