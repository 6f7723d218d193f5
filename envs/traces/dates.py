"""Dates as nanoseconds since 1970. One without a time zone is in UTC, on every machine."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import pyarrow as pa

from .numbers import LONGEST_VALUE, AmbiguityError, Parsed, is_number, parse_distinct, try_cast

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<month>[a-z]{3})[a-z]*\.?"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})\d*)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?\s*(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
_CALENDARS = (
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",  # ISO 8601
    rf"{_DAY}[-/ ]{_NAME}[-/ ]{_YEAR}",  # web logs and mail headers
    rf"{_NAME} +{_DAY},? {_YEAR}",
    rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",
    r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",  # day or month first
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[t ])",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_SPELLINGS = [
    *(re.compile(rf"{_WEEKDAY}{date}(?:(?:[t:_]|,?\s+){_CLOCK})?") for date in _CALENDARS),
    re.compile(rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK} {_YEAR}"),  # C's ctime
]


def is_date(text: str) -> bool:
    return _parts(text) is not None


def holds_dates(values: Sequence[str]) -> bool:
    return sum(map(is_date, values)) > sum(map(is_number, values))


class DateReader:
    """Reads the dates of one file, and learns on the way whether the day or the month is first."""

    def __init__(self, time_format: str | None) -> None:
        self._format = time_format
        self._day_first: bool | None = None

    def read(self, column: pa.Array) -> Parsed:
        if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
            stamps = try_cast(column, pa.timestamp("ns", getattr(column.type, "tz", None)))
        elif self._format:
            stamps = None
        else:
            stamps = try_cast(column.cast("string"), pa.timestamp("ns", "UTC"), pa.timestamp("ns"))
        if stamps is None:
            return parse_distinct(column.cast("string"), self._parse)
        return Parsed.of(stamps.cast(pa.int64()))

    def _parse(self, values: list[str]) -> list[int | None]:
        if self._format:
            return [_by_format(value, self._format) for value in values]
        dates = [_parts(value) for value in values]
        if self._day_first is None:
            self._learn_order(dict(zip(values, dates, strict=True)))
        return [_by_parts(parts, bool(self._day_first)) if parts else None for parts in dates]

    def _learn_order(self, dates: dict[str, dict[str, str] | None]) -> None:
        pairs = {
            value: (int(parts["first"]), int(parts["other"]))
            for value, parts in dates.items()
            if parts and "first" in parts
        }
        votes = sum((first > 12) - (other > 12) for first, other in pairs.values())
        if votes:
            self._day_first = votes > 0
        elif unclear := [value for value, (first, other) in pairs.items() if first != other]:
            raise AmbiguityError(
                unclear[0],
                "the day or the month may come first; set workload.time_format, as in "
                '"%d/%m/%Y %H:%M:%S"',
            )


def _parts(text: str) -> dict[str, str] | None:
    if len(text) > LONGEST_VALUE:
        return None
    text = text.strip("[] ").lower()
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    return None


def _by_parts(parts: dict[str, str], day_first: bool) -> int | None:
    if "first" in parts:
        day, month = (parts["first"], parts["other"])[:: 1 if day_first else -1]
    else:
        day, month = parts["day"], parts["month"]
    year, hour, minute, second = (
        int(parts.get(name, 0)) for name in ("year", "hour", "minute", "second")
    )
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    offset = parts.get("offset", "+00").replace(":", "").ljust(5, "0")
    try:
        month_number = int(month) if month.isdigit() else MONTHS.index(month) + 1
        moment = datetime(year, month_number, int(day), hour, minute, second, tzinfo=UTC)
        moment -= timedelta(hours=int(offset[:3]), minutes=int(offset[0] + offset[3:]))
    except (ValueError, OverflowError):
        return None
    return _nanoseconds(moment, int(parts.get("fraction", "").ljust(9, "0")))


def _by_format(text: str, time_format: str) -> int | None:
    try:
        moment = datetime.strptime(text[: 4 * LONGEST_VALUE], time_format)
    except (ValueError, re.error):
        return None
    return _nanoseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def _nanoseconds(moment: datetime, extra: int = 0) -> int | None:
    count = (moment - EPOCH) // timedelta(microseconds=1) * 1000 + extra
    return count if abs(count) < 2**63 else None
