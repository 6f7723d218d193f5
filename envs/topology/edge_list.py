"""Edge lists: a link on each line, under a header or none."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError
from .building import Edge, build
from .cells import Row, rows_of
from .graph import Graph
from .values import as_name, as_number

# What a header may call a link's two ends, once spaces, "node", "id" and the like are taken out.
ENDS = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("parent", "child"),
    ("tail", "head"),
    ("u", "v"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
)
GAPS = {"", "nan", "na", "n/a", "null", "none", "-", "inf", "+inf", "-inf", "infinity"}

_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")  # or thousands
_DECIMAL_MARK = re.compile(r"[^.,]*+(?:(?:,\d{3})++(?=\.)|(?:\.\d{3})++(?=,))?([.,])\d++")


class Columns(NamedTuple):
    names: list[str]
    ends: tuple[int, int] = (0, 1)


def read_edge_list(text: str) -> Graph:
    rows = rows_of(text)
    titles = next((at for at, row in enumerate(rows) if _starts_table(row.cells)), 0)
    if header := _header(rows[titles:]):
        rows = [row for row in rows[titles:] if row.cells != header.names]
        if rows and _is_units(rows[0].cells, header.ends):
            del rows[0]
    if not rows:
        raise InputError("there are no links in it")
    _settle_commas(rows, header.ends if header else (0, 1))
    return build({}, _under(header, rows) if header else _bare(rows))


def _starts_table(cells: list[str]) -> bool:
    """As opposed to a title, or to headings that span columns."""
    return (len(cells) > 1 and all(cells[:2])) or _named_ends(cells) is not None


def _is_units(cells: list[str], ends: tuple[int, int]) -> bool:
    return not any(cell if at in ends else as_number(cell) for at, cell in enumerate(cells))


def _header(rows: list[Row]) -> Columns | None:
    """The first row, if it reads like a header and no link goes to the nodes that it would join."""
    if not rows or len(first := rows[0].cells) < 2 or rows[0].attributes:
        return None
    others = [row.cells for row in rows if row.cells != first]
    named = _named_ends(first)
    ends = named or (0, 1)
    nodes = {cells[at] for cells in others for at in ends if at < len(cells)}
    if any(first[at] in nodes or as_number(first[at]) is not None for at in ends):
        return None
    words_over_numbers = bool(others) and (
        any(not _is_weight(cell) for cell in first[2:3])
        or (len(first) == 2 and all(node.isdecimal() for node in nodes))
    )
    return Columns(first, ends) if named or words_over_numbers else None


def _named_ends(cells: list[str]) -> tuple[int, int] | None:
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    words = [re.sub(r"(?<=.)(node|name|id)+$", "", word[:40]) for word in words]
    for one, other in ENDS:
        if one in words and other in words:
            return words.index(one), words.index(other)
    return None


def _is_weight(cell: str) -> bool:
    return (
        as_number(cell) is not None or cell.lower() in GAPS or bool(_THREE_DECIMALS.fullmatch(cell))
    )


def _settle_commas(rows: list[Row], ends: tuple[int, int]) -> None:
    """Rewrite each 1,234 as the file's other numbers show it is meant, or else refuse it."""
    places = [(row, at) for row in rows for at in range(len(row.cells)) if at not in ends]
    values = {row.cells[at] for row, at in places}
    unclear = {value for value in values if _THREE_DECIMALS.fullmatch(value)}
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
        if len(cells) > 3 or not all(map(_is_weight, cells[2:])):
            raise InputError(
                f"line {row.line}: expected two nodes and at most a weight such as 1234.5, not "
                f"{row.cells!r:.80}; quote names that have spaces, and name other columns in a "
                "header such as source,target,delay"
            )
        weight = {"weight": cells[2]} if cells[2:] else {}
        yield *_ends(row._replace(cells=cells), (0, 1)), weight | row.attributes


def _under(header: Columns, rows: list[Row]) -> Iterator[Edge]:
    names = header.names + ["weight"] * (len(header.names) == 2)
    columns = {at: name for at, name in enumerate(names) if name and at not in header.ends}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"the header names a column twice: {header.names!r:.80}")
    for row in rows:
        unnamed = row.cells[len(header.names) :]
        if len(row.cells) > len(names) or not all(map(_is_weight, unnamed)):
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns, and the header "
                f"{len(header.names)}; quote a name that has the delimiter in it"
            )
        values = {columns[at]: cell for at, cell in enumerate(row.cells) if at in columns}
        yield *_ends(row, header.ends), values | row.attributes


def _ends(row: Row, columns: tuple[int, int]) -> tuple[str, str]:
    one, other = (as_name(row.cells[at]) if at < len(row.cells) else "" for at in columns)
    if not (one and other):
        raise InputError(f"line {row.line}: a link needs two nodes, not {row.cells!r:.80}")
    return one, other
