"""Splitting one line of delimited text, in Python."""

import csv
from collections.abc import Sequence

from .lines import MAX_QUOTED_LINES, PADDING

SPACES = " "  # as a delimiter: any run of spaces and tabs
UNIT_SEPARATOR = "\x1f"  # stands in for a long delimiter, since CSV readers take one character


def single(delimiter: str) -> str:
    return delimiter if len(delimiter.encode()) == 1 else UNIT_SEPARATOR


def split(line: str, delimiter: str | None) -> list[str]:
    """The trimmed fields of a line. With no delimiter, it is one field."""
    return [field.strip(PADDING) for field in split_row([line], 0, delimiter)[0]]


def split_row(lines: Sequence[str], at: int, delimiter: str | None) -> tuple[list[str], int]:
    """The fields of the row that starts at line `at`, and how many lines it takes."""
    line = lines[at]
    if delimiter is None:
        line = line.strip(PADDING)
        quoted = len(line) > 1 and line[0] == line[-1] == '"'
        return [line[1:-1].replace('""', '"') if quoted else line], 1
    if '"' in line:
        # Where a quote stays open, only valid CSV may join lines: a stray one must not merge rows.
        still_open = line.count('"') % 2 == 1
        reach = lines[at : at + (MAX_QUOTED_LINES if still_open else 1)]
        reader = csv.reader(
            (_prepared(line, delimiter) + "\n" for line in reach),
            delimiter=single(delimiter),
            skipinitialspace=True,
            strict=still_open,
        )
        try:
            return next(reader), reader.line_num
        except csv.Error:
            pass
    if delimiter == SPACES:
        return [field for field in _prepared(line, delimiter).split(" ") if field], 1
    return line.split(delimiter), 1


def _prepared(line: str, delimiter: str) -> str:
    if delimiter == SPACES:
        return line.replace("\t", " ").strip(PADDING)
    return line.replace(delimiter, single(delimiter))
