"""From the text of an edge list to its rows: comments, delimiters and quotes."""

import contextlib
import csv
import re
from typing import NamedTuple

from ..errors import InputError
from .values import as_number

DELIMITERS = "\t;,|"
SAMPLE = 200  # lines, from which the delimiter is chosen
GAPS = {"", "nan", "na", "n/a", "null", "none", "-", "inf", "+inf", "-inf", "infinity"}
THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")  # or thousands

_COMMENT = ("#", "%", "//")
_NO_ROW = re.compile(r""""# |```|sep=.$|\x1a$|[\s;,|]*+$""")
_QUOTED = r'"[^"]*+"'
_ENCLOSED = rf"{_QUOTED}|\([^()]*+\)"  # networkx calls a grid's nodes (0, 1)
_NO_DELIMITER = re.compile(rf"{_ENCLOSED}|,\+(?=[A-Za-z])")  # Rocketfuel writes Perth,+Australia
_WORD = re.compile(rf"(?:{_ENCLOSED})(?!\S)|\S+")
# After the cells come networkx's attributes, or a comment; but "Site #2" is a name.
_TAIL = re.compile(rf"""{_QUOTED}|(?<=[\s,;|])(\{{(?=['"}}\d])|#(?!\d))""")
_SPACED_WITH_NUMBER = re.compile(r"[^\s,;|]++ ++[^\s,;|]++\s++[-+]?\d[\d.,]*")
_PIECE = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|[][(){},:]|[^][(){},:'"]++""")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at its end
    attributes: dict[str, str] | None  # from {'weight': 3}


Line = tuple[int, str]  # its number and its text


def lines_of(text: str) -> tuple[list[Line], list[Line]]:
    """The lines that have content, and those that start like a comment."""
    lines, comments = list[Line](), list[Line]()
    for number, line in enumerate(text.split("\n"), start=1):
        if not _NO_ROW.match(content := line.strip()):
            (comments if content.startswith(_COMMENT) else lines).append((number, line))
    return lines, comments


def rows_of(lines: list[Line], comments: list[Line], spaced: bool) -> tuple[list[Row], list[Row]]:
    """Both as rows, split at white space if `spaced`, or else as the first lines show."""
    sample = [_without_tail(line, number)[0] for number, line in lines[:SAMPLE]]
    delimiter = None if spaced else _delimiter(sample)
    rows, commented = [_row(*line, delimiter) for line in lines], []
    for number, line in comments:
        with contextlib.suppress(InputError):  # a comment may hold anything
            # A mark and a space make one cell with the word that follows them.
            mark, rest = re.split(r"(?<=[#%/])(?![#%/])", line.strip(), maxsplit=1)
            _, (first, *cells), tail = _row(number, "_" + rest.lstrip(), delimiter)
            gap = " " if rest[:1].isspace() else ""
            commented.append(Row(number, [mark + gap + first[1:], *cells], tail))
    return [row for row in rows if row.cells], commented


def is_weight(cell: str) -> bool:
    return (
        as_number(cell) is not None or cell.lower() in GAPS or bool(THREE_DECIMALS.fullmatch(cell))
    )


def _row(number: int, line: str, delimiter: str | None) -> Row:
    line, tail = _without_tail(line, number)
    return Row(number, _cells(line, delimiter, number), tail)


def _without_tail(line: str, number: int) -> tuple[str, dict[str, str] | None]:
    for match in _TAIL.finditer(line) if "#" in line or "{" in line else ():
        if match[1]:
            tail = _attributes(line[match.start() :], number) if match[1] == "{" else None
            return line[: match.start()], tail
    return line, None


def _attributes(text: str, number: int) -> dict[str, str]:
    """The entries of a Python dict, as text. Nothing is evaluated."""
    attributes, depth, key, entry = {}, 0, "", list[str]()
    for piece in _PIECE.findall(text):
        depth += (piece in "[({") - (piece in "])}")
        if depth == 0 or (depth == 1 and piece == ","):
            value = re.sub(r"^np\.(?:float|u?int)\d*\((.*)\)$", r"\1", "".join(entry).strip())
            attributes[key], entry = value.strip("'\""), []
            if depth == 0:
                return attributes
        elif depth == 1 and piece == ":":
            key, entry = "".join(entry).strip().strip("'\""), []
        elif depth > 1 or piece != "{":
            entry.append(piece)
    raise InputError(f"line {number}: a {{ is never closed; is the file cut off?")


def _delimiter(lines: list[str]) -> str | None:
    """The first that most lines have. None stands for any white space."""
    bare = [_NO_DELIMITER.sub("x", line).strip() for line in lines]
    bare = [line for line in bare if len(line.split()) > 1 or set(line) & set(DELIMITERS)]
    if all(map(_SPACED_WITH_NUMBER.fullmatch, bare[1:] or bare)):
        return None  # "a b 1,5", whose comma or tab belongs to the weight
    counts = {mark: sum(mark in line for line in bare) for mark in DELIMITERS}
    return next((mark for mark, count in counts.items() if 2 * count > len(bare)), None)


def _cells(line: str, delimiter: str | None, number: int) -> list[str]:
    if delimiter is None or (delimiter == "\t" and "\t" not in line.strip()):
        if '"' not in line and "(" not in line:
            return line.split()
        cells = [re.sub(r'^"(.*)"$', r"\1", word) for word in _WORD.findall(line)]
    else:
        try:
            (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
    if line.count('"') % 2 and re.search(r'(^|[\s,;|])"[^"]*+$', line):
        raise InputError(f"line {number}: a quote is never closed; is the file cut off?")
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
