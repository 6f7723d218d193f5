"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..helpers.settings import BYTE_UNITS

BLANKS = ("", "-")
LONGEST_VALUE = 64  # characters of a number or date; patterns would be slow on far more
PROBE = 8  # Arrow is slow to fail, so a cast is tried on this many values first

_NOTATIONS = {
    mark: re.compile(
        rf"(?P<number>[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?|[-+]?(?:nan|inf|infinity)) ?(?P<unit>[kmgtp]i?b|b|bytes?)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class Parsed(NamedTuple):
    """A column as int64 or float64. `values` is 0 in the rows that are blank or unreadable."""

    values: np.ndarray
    blank: np.ndarray
    unreadable: np.ndarray

    @classmethod
    def of(cls, numbers: pa.Array) -> "Parsed":
        nowhere = np.zeros(len(numbers), bool)
        if not numbers.null_count:
            return cls(numbers.to_numpy(), nowhere, nowhere)
        return cls(numbers.fill_null(0).to_numpy(), np.asarray(numbers.is_null()), nowhere)


class AmbiguityError(Exception):
    """A value has two readings, and nothing in the file decides between them."""

    def __init__(self, value: str, advice: str) -> None:
        super().__init__(advice)
        self.value = value


def parse_number(text: str, mark: str = ".") -> int | float | None:
    """The number that `text` spells if `mark` is the decimal mark. A size may have a unit."""
    if len(text) > LONGEST_VALUE:
        return None
    match = _NOTATIONS[mark].fullmatch(unicodedata.normalize("NFKC", text).strip().lower())
    if not match:
        return None
    digits = re.sub(rf"[^-+\w{mark}]", "", match["number"]).replace(",", ".")
    number = int(digits) if digits.lstrip("-+").isdigit() else float(digits)
    number *= BYTE_UNITS[match["unit"] or ""]
    return number if abs(number) < 2**63 else float(number)


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def try_cast(text: pa.Array, *types: pa.DataType) -> pa.Array | None:
    """`text` as the first of `types` that fits every value."""
    for kind in types:
        try:
            text[:PROBE].cast(kind)
            return text.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def parse_distinct(
    text: pa.Array, parse: Callable[[list[str]], Sequence[int | float | None]]
) -> Parsed:
    """The slow way to read a column: Python reads each distinct value that is not blank."""
    encoded = pc.utf8_trim_whitespace(text).fill_null("").dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    filled = [value for value in distinct if value not in BLANKS]
    parsed = dict(zip(filled, parse(filled), strict=True))
    columns = (
        np.array([parsed.get(value) or 0 for value in distinct]),
        np.array([value in BLANKS for value in distinct]),
        np.array([parsed.get(value, 0) is None for value in distinct]),
    )
    return Parsed(*(column[encoded.indices.to_numpy()] for column in columns))


class NumberReader:
    """Reads the numeric columns of one file, and learns the decimal mark of each on the way."""

    def __init__(self, decimal: str | None, delimiter: str | None) -> None:
        self._stated = decimal
        # Where 1.234 may be a whole number: spreadsheets that write it so split with ; or tabs.
        self._doubtful = {";": ("time", "size"), "\t": ("size",)}.get(delimiter or "", ())
        self._marks: dict[str, str] = {}

    def read(self, column: pa.Array, role: str) -> Parsed:
        if pa.types.is_integer(column.type):
            whole = try_cast(column, pa.int64())
            return Parsed.of(column.cast(pa.float64(), safe=False) if whole is None else whole)
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            return Parsed.of(column.cast(pa.float64(), safe=False))
        text = column.cast(pa.string())
        numbers = self._cast(text, role)
        if numbers is None:
            text = pc.ascii_trim_whitespace(text)
            numbers = self._cast(pc.if_else(pc.is_in(text, pa.array(BLANKS)), None, text), role)
        if numbers is not None:
            return Parsed.of(numbers)
        return parse_distinct(text, lambda values: self._parse(values, role))

    def _cast(self, text: pa.Array, role: str) -> pa.Array | None:
        if (whole := try_cast(text, pa.int64())) is not None:
            return whole
        mark = self._stated or self._marks.get(role)
        if mark == "," and not pc.any(pc.match_substring(text, ".")).as_py():
            return try_cast(pc.replace_substring(text, ",", "."), pa.float64())
        if mark == "." or not (mark or role in self._doubtful or "," in self._marks.values()):
            return try_cast(text, pa.float64())
        return None

    def _parse(self, values: list[str], role: str) -> Sequence[int | float | None]:
        if mark := self._stated or self._marks.get(role):
            return [parse_number(value, mark) for value in values]
        readings = {mark: [parse_number(value, mark) for value in values] for mark in ".,"}
        failures = {mark: reading.count(None) for mark, reading in readings.items()}
        if failures["."] != failures[","]:
            self._marks[role] = min(failures, key=failures.__getitem__)
        if mark := self._marks.get(role) or ("," if "," in self._marks.values() else None):
            return readings[mark]
        for value, point, comma in zip(values, *readings.values(), strict=True):
            if str(point) != str(comma) and ("," in value or role in self._doubtful):
                raise AmbiguityError(
                    value, 'the decimal mark is unclear; set workload.decimal to "." or ","'
                )
        return readings["."]
