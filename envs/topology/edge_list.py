"""Edge lists: a link on each line, under a header or none."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..errors import InputError
from .building import build, check_size, is_too_many
from .cells import SAMPLE, THREE_DECIMALS, Line, Row, is_weight, lines_of, rows_of
from .graph import Graph, Reading
from .header import find_ends, named_ends, split_header
from .phantom_nodes import (
    Edge,
    meaning,
    refuse_matrix,
    with_commented_links,
    with_one_spelling,
    without_counts,
)
from .values import as_name, as_number

_DECIMAL_MARK = re.compile(r"[^.,]*+(?:(?:,\d{3})++(?=\.)|(?:\.\d{3})++(?=,))?([.,])\d++")


def read_edge_list(text: str, spaced: bool = False) -> Graph:
    """`spaced` if the format says that only white space separates the columns."""
    lines, comments = lines_of(text)
    if is_too_many(len(lines)):  # the first lines show how many are no links
        first = _edges(lines[:SAMPLE], comments[:SAMPLE], spaced, Reading())
        check_size(0, len(list(first)) + len(lines[SAMPLE:]))
    reading, edges, names, nodes = Reading(), [], set[str](), set[object]()
    for edge in _edges(lines, comments, spaced, reading):
        edges.append(edge)
        if not names.issuperset(ends := edge[:2]):
            names.update(ends)
            nodes.update(map(meaning, ends))
            check_size(len(nodes))
    return replace(build({}, with_one_spelling(edges, reading)), reading=reading)


def _edges(
    lines: list[Line], comments: list[Line], spaced: bool, reading: Reading
) -> Iterator[Edge]:
    rows, commented = rows_of(lines, comments, spaced)
    refuse_matrix(rows)
    names, rows = split_header(rows, commented)
    if not rows:
        hint = "; put a name that starts with # or % in double quotes" if comments else ""
        raise InputError(f"there are no links in it{hint}")
    rows = without_counts(rows, named_ends(names) or (0, 1), reading)
    if (ends := find_ends(names, rows, reading)) == (0, 1):
        rows = with_commented_links(rows, commented, reading)
    _settle_commas(rows, ends)
    if names:
        reading.notes.append(f"links go from {names[ends[0]]!r:.60} to {names[ends[1]]!r:.60}")
        return _under(names, ends, rows)
    return _bare([row._replace(cells=row.cells[1:]) for row in rows] if ends[0] else rows)


def _settle_commas(rows: list[Row], ends: tuple[int, int]) -> None:
    """Rewrite each 1,234 as the file's other numbers show it is meant, or else refuse it."""
    places = [(row, at) for row in rows for at in range(len(row.cells)) if at not in ends]
    values = {row.cells[at] for row, at in places}
    unclear = {value for value in values if THREE_DECIMALS.fullmatch(value)}
    clear = (value for value in values - unclear if as_number(value) is not None)
    marks = {found[1] for value in clear if (found := _DECIMAL_MARK.fullmatch(value))}
    for row, at in places:
        if (cell := row.cells[at]) not in unclear:
            continue
        if "," in cell and len(marks) == 1:
            row.cells[at] = cell.replace(",", "." if "," in marks else "")
        elif "," in cell or "," in marks:
            raise InputError(
                f"line {row.line}: {cell} is ambiguous; write all numbers with a decimal point "
                "and no separators"
            )


def _bare(rows: list[Row]) -> Iterator[Edge]:
    for row in rows:
        cells = [cell for cell in row.cells if cell] if all(row.cells[:1]) else row.cells
        if len(cells) < len(row.cells) and len(cells) == 2 and as_number(cells[1]) is not None:
            cells = row.cells  # "a,,3" lacks a node; other empty cells only line columns up
        if len(cells) > 3 or not all(map(is_weight, cells[2:])):
            raise InputError(
                f"line {row.line}: expected two nodes and at most a weight such as 1234.5, not "
                f"{row.cells!r:.80}; quote names that have spaces, and name other columns in a "
                "header such as source,target,delay"
            )
        weight = {"weight": cells[2]} if cells[2:] else {}
        yield *_ends(row._replace(cells=cells), (0, 1)), weight | (row.attributes or {})


def _under(header: list[str], ends: tuple[int, int], rows: list[Row]) -> Iterator[Edge]:
    names = header + ["weight"] * (len(header) == 2)
    columns = {at: name for at, name in enumerate(names) if name and at not in ends}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"the header names a column twice: {header!r:.80}")
    for row in rows:
        unnamed = row.cells[len(header) :]
        if len(row.cells) > len(names) or not all(map(is_weight, unnamed)):
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns, and the header "
                f"{len(header)}; quote a name that has the delimiter in it"
            )
        values = {columns[at]: cell for at, cell in enumerate(row.cells) if at in columns}
        yield *_ends(row, ends), values | (row.attributes or {})


def _ends(row: Row, columns: tuple[int, int]) -> tuple[str, str]:
    one, other = (as_name(row.cells[at]) if at < len(row.cells) else "" for at in columns)
    if not (one and other):
        raise InputError(f"line {row.line}: a link needs two nodes, not {row.cells!r:.80}")
    return one, other
