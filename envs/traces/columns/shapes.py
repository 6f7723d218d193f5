"""What a value looks like: an address, a URL, a status, a moment in time."""

import re
from collections.abc import Callable, Sequence
from http import HTTPStatus

from ..clock import unix_ticks
from ..dates import is_date
from ..numbers import BLANKS, is_number, parse_number
from .vocabulary import VOCABULARY

MOSTLY = 0.8  # some rows may be damaged, and they are reported when they are read
LONGEST = 500  # characters of a value that are looked at
METHODS = "GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|PURGE|TRACE|PROPFIND"
# With no reply at all, and the codes of nginx and of CDNs.
STATUSES = {*HTTPStatus, 0, 444, 460, 499, *range(520, 531)}
_IP = r"\d{1,3}(\.\d{1,3}){3}|(?=.*::|(.*:){7})[0-9a-f]*:[0-9a-f:.]+"
_VALUES = VOCABULARY["values"]


def _pattern(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.IGNORECASE).fullmatch


def _either(*patterns: str) -> Callable[[str], object]:
    tests = [_pattern(pattern) for pattern in patterns]
    return lambda value: any(test(value) for test in tests)


def status_of(value: str) -> int | None:
    """The code in `200`, or in Squid's `TCP_MISS/200`."""
    match = re.fullmatch(r"(?:[A-Z_]+/)?(\d{1,3})(?:\.0)?", value)
    return int(match[1]) if match else None


def _is_timestamp(value: str) -> bool:
    if is_number(value):
        return bool(unix_ticks(parse_number(value) or 0) or re.fullmatch(r"20\d{12}", value))
    return is_date(value)


SHAPES: dict[str, Callable[[str], object]] = {
    "number": is_number,
    "whole": _pattern(r"\+?\d{1,20}"),
    "bit": _pattern(r"[01]"),
    "word": _pattern(r"[a-z][\w-]*"),
    "moment": _is_timestamp,
    "time of day": _pattern(r"\d\d?:\d\d.*"),
    "method": _pattern(METHODS),
    "status": lambda value: status_of(value) in STATUSES,
    "request": re.compile(rf"({METHODS}) +\S.*|[A-Z]+ .* HTTP/[\d.]+").fullmatch,
    "path": _pattern(r"/.*"),
    "url": _pattern(r"https?://.+"),
    "protocol": _pattern(r"http/[\d.]+"),
    "query": _pattern(r"\?.*|(?!bytes=)[\w.%\[\]-]+=[^=\s;][^\s;]*"),
    "domain": re.compile(r"([\w-]+\.)+[a-z]{2,}\.?(:\d+)?|[a-z][\w-]*:\d+|localhost").fullmatch,
    "address": _pattern(rf"\[?({_IP})\]?(:\d+)?(, ?.*)?"),
    "content range": _pattern(r"bytes[ =:+]?(%20)?\d+[-~]\d+/(\d+|\*)"),
    "range": _pattern(r"bytes[=:]\d*[-~][-\d, ]*"),
    "read": _either(_VALUES["read"], _VALUES["scsi_read"]),
    "operation": _either(_VALUES["read"], _VALUES["write"]),
    "scsi": _either(_VALUES["scsi_read"], _VALUES["scsi_write"]),
    "rest": _pattern(r"rest\.[a-z]+\.[a-z_]+"),
    # As CloudFront writes it, or a name that says what it is.
    "site": _either(
        r"[a-z]{3}\d+-[a-z]\d+", r"(edge|pop)[-_]?(?!hit|miss)[\w-]+", *_VALUES["servers"]
    ),
    "airport": re.compile(r"(?!HIT|GET|PUT|TLS|SSL|TCP|UDP)[A-Z]{3}\d{0,2}").fullmatch,
}


def filled(values: Sequence[str]) -> list[str]:
    return [value for value in values if value not in BLANKS]


def share(values: Sequence[str], *shapes: str) -> float:
    """The share of the values that are not blank which have one of `shapes`."""
    values = [value[:LONGEST] for value in filled(values)]
    fitting = {value for value in set(values) if any(SHAPES[shape](value) for shape in shapes)}
    return sum(value in fitting for value in values) / max(len(values), 1)


def has_shape(values: Sequence[str], *shapes: str) -> bool:
    # Most columns fail at once, so test a few values first.
    return share(filled(values)[:12], *shapes) > 0 and share(values, *shapes) >= MOSTLY
