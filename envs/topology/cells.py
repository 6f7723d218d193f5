"""From the text of an edge list to its rows: comments, delimiters and quotes."""

import csv
import re
from typing import NamedTuple

from ..errors import InputError
from .building import check_size

DELIMITERS = "\t;,|"
SAMPLE = 200  # lines, from which the delimiter is chosen

_QUOTED = r'"[^"]*+"'
_ENCLOSED = rf"{_QUOTED}|\([^()]*+\)"  # networkx calls a grid's nodes (0, 1)
_WORD = re.compile(rf"(?:{_ENCLOSED})(?!\S)|\S+")
# After the cells come networkx's attributes, or a comment; but "Site #2" is a name.
_TAIL = re.compile(rf"""{_QUOTED}|(?<=[\s,;|])(\{{(?=['"}}\d])|#(?!\d))""")
_SPACED_WITH_NUMBER = re.compile(r"[^\s,;|]++ ++[^\s,;|]++\s++[-+]?\d[\d.,]*")
_PIECE = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|[][(){},:]|[^][(){},:'"]++""")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at its end
    attributes: dict[str, str]  # from {'weight': 3}


def rows_of(text: str) -> list[Row]:
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.strip()
        if content and not re.match(r'#|"# |%|//|```|sep=.$|\x1a$', content):
            lines.append((number, *_without_tail(line, number)))
            check_size(0, len(lines) - 1)
    delimiter = _delimiter([line for _, line, _ in lines[:SAMPLE]])
    rows = (Row(number, _cells(line, delimiter, number), tail) for number, line, tail in lines)
    return [row for row in rows if row.cells]


def _without_tail(line: str, number: int) -> tuple[str, dict[str, str]]:
    for match in _TAIL.finditer(line):
        if match[1]:
            tail = _attributes(line[match.start() :], number) if match[1] == "{" else {}
            return line[: match.start()], tail
    return line, {}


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
    bare = [re.sub(_ENCLOSED, "x", line).strip() for line in lines]
    bare = [line for line in bare if len(line.split()) > 1 or set(line) & set(DELIMITERS)]
    if all(map(_SPACED_WITH_NUMBER.fullmatch, bare[1:] or bare)):
        return None  # "a b 1,5", whose comma or tab belongs to the weight
    counts = {mark: sum(mark in line for line in bare) for mark in DELIMITERS}
    return next((mark for mark, count in counts.items() if 2 * count > len(bare)), None)


def _cells(line: str, delimiter: str | None, number: int) -> list[str]:
    if delimiter is None or (delimiter == "\t" and "\t" not in line.strip()):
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
