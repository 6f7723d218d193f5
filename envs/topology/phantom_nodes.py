"""What would add nodes to an edge list that its author did not mean, or lose some.

Each check corrects what the file shows to be wrong, and records a doubt about the rest.
"""

import re
import unicodedata
from collections import defaultdict
from decimal import Decimal

from ..errors import InputError
from .cells import GAPS, Row, is_weight
from .graph import Reading, listed
from .values import as_number

Ends = tuple[int, int]
Edge = tuple[str, str, dict[str, str]]

_COUNTED = re.compile(
    r"(?i)(n|num(ber)?|total)?[ _]?(of.)?(nodes|vertices|links|edges|arcs|total) ?[:=]?"
)
_NUMERAL = re.compile(r"[-+]?[0-9]{1,40}(\.[0-9]{0,40})?([eE][-+]?[0-9]{1,2})?")


def refuse_matrix(rows: list[Row]) -> None:
    """A square of numbers, perhaps under a row of names and beside a column of them."""
    for above, beside in (0, 0), (1, 0), (1, 1):
        size = len(rows) - above
        if size < 3 - beside or any(len(row.cells) != size + beside for row in rows[above:]):
            continue
        square = [[*map(as_number, row.cells[beside:])] for row in rows[above:]]
        diagonal = {square[at][at] for at in range(size)}
        is_symmetric = square == [[*column] for column in zip(*square, strict=True)]
        if beside:
            corner = rows[0].cells[:-size]
            is_labelled = rows[0].cells[-size:] == [row.cells[0] for row in rows[1:]]
            has_numbers = any(value is not None for row in square for value in row)
            is_matrix = is_labelled and has_numbers and not any(map(str.isdecimal, corner))
        else:
            is_matrix = diagonal == {0} or (is_symmetric and len(diagonal - {None}) == 1)
        if is_matrix:
            raise InputError("this looks like an adjacency matrix")


def _nodes(rows: list[Row], ends: Ends = (0, 1)) -> set[str]:
    return {row.cells[at] for row in rows for at in ends if at < len(row.cells)}


def without_counts(rows: list[Row], ends: Ends, reading: Reading) -> list[Row]:
    """Without lines such as `4`, `nodes 4` or `4 5`, which count the nodes or the links."""
    for row in rows[:2] + rows[2:][-1:]:
        word, *numbers = row.cells
        if numbers:
            is_count = _COUNTED.fullmatch(word) and all(map(is_weight, numbers))
            is_count = is_count and sum(word in other.cells for other in rows) == 1
        else:
            links = [other for other in rows if other.cells[1:]]
            is_count = word in (str(len(links)), str(len(_nodes(links, ends))))
        if is_count:
            reading.notes.append(f"line {row.line} is a count or a total")
            rows = [other for other in rows if other is not row]
    return rows[1:] if rows[2:] and _counts_both(rows[0], rows[1:], ends, reading) else rows


def _counts_both(first: Row, rest: list[Row], ends: Ends, reading: Reading) -> bool:
    """Whether the first row is `nodes links`, `links nodes`, or a matrix's `nodes nodes links`."""
    line, cells, attributes = first
    is_whole = all(cell.isdecimal() and len(cell) < 10 for cell in cells)
    if attributes is not None or len(cells) not in (2, 3) or not is_whole:
        return False
    one, other = map(int, cells[-2:] if cells[0] == cells[1] else cells[:2])
    if min(one, other) < 2:  # so most first links need no further look
        return False
    if (
        one + other == len(rest)
        and other >= one - 1 > 1
        and not cells[2:]
        and _lists_nodes(rest[:one])
    ):
        raise InputError("this looks like a list of nodes and then one of links, as Inet writes")
    nodes, is_unlike = _nodes(rest, ends), all(len(row.cells) != len(cells) for row in rest)
    links = len(rest), len({frozenset(_nodes([row], ends)) for row in rest})  # or each pair once
    fits = (other in links and one >= len(nodes)) or (one in links and other == len(nodes) > 3)
    nearly = str(other) not in nodes and min(one, other) >= max(len(nodes) - 1, 3)
    if fits and len(nodes) in (one, other) and (is_unlike or not any(map(is_weight, nodes))):
        reading.notes.append(f"line {line} counts the nodes and links")
    elif fits or nearly or (is_unlike and min(one, other) > 2):
        taken = "the counts of nodes and links" if fits else "a link, but may count nodes and links"
        reading.doubts.append(
            f"line {line}, {' '.join(cells)!r}, was taken for {taken}; delete it if it counts "
            "them, or move it to the end if it is a link"
        )
    return fits


def _lists_nodes(rows: list[Row]) -> bool:
    """Whether the rows are `id x y`, with ids that count up."""
    firsts = [row.cells[0] for row in rows if row.cells[2:]]
    return any(firsts == [str(at + start) for at in range(len(rows))] for start in (0, 1))


def with_commented_links(rows: list[Row], comments: list[Row], reading: Reading) -> list[Row]:
    """With the lines that only look like comments, as their first node has a name such as `#4`."""
    if not comments:
        return rows
    nodes, widths = _nodes(rows), {len(row.cells) for row in rows}
    marks = {mark for mark in ("#", "%", "//") if any(mark in node for node in nodes)}
    links, taken, left = [], [], []
    for row in comments:
        if len(row.cells) not in widths & {2, 3} or not all(map(is_weight, row.cells[2:])):
            continue
        one, other = row.cells[:2]
        bare = one.lstrip("#%/")
        mark = one.removesuffix(bare)
        if one in nodes:
            links.append(row)
        elif not bare[:1].strip() or bare in nodes:
            continue  # prose, or a link that was commented out
        elif mark in marks and (other in nodes or other.startswith(mark)):
            links.append(row)
            taken.append(row)
        elif other in nodes and (bare[0].isdigit() or row.attributes or not other.isdecimal()):
            left.append(row)
    for found, what in (taken, "a link"), (left, "a comment"):
        if found:
            more = f", like {len(found) - 1:,} more lines" if found[1:] else ""
            reading.doubts.append(
                f"line {found[0].line}, which starts with {found[0].cells[0]!r:.60}, was taken "
                f"for {what}{more}; put a node's name in double quotes, or a space after a "
                "comment's mark"
            )
    return sorted(rows + links, key=lambda row: row.line) if links else rows


def meaning(name: str) -> Decimal | str:
    """What all spellings of a name share. Short names, such as a and A, often differ on purpose."""
    if _NUMERAL.fullmatch(numeral := unicodedata.normalize("NFKC", name)):
        return Decimal(numeral)
    return name.casefold() if len(name) > 2 else name


def with_one_spelling(edges: list[Edge], reading: Reading) -> list[Edge]:
    """1, 1.0 and 01 are one node, unless a link joins them or the names are like 1.0 and 1.1."""
    spellings = defaultdict[Decimal | str, list[str]](list)
    for name in dict.fromkeys(end for edge in edges for end in edge[:2]):
        spellings[meaning(name)].append(name)
    groups = {key: names for key, names in spellings.items() if names[1:]}
    numbers = {key: names for key, names in spellings.items() if isinstance(key, Decimal)}
    words = [names[0] for key, names in spellings.items() if key not in numbers]
    if numbers and words and all(word.lower() in GAPS for word in words):
        reading.doubts.append(
            f"{words[0]!r} was taken for a node, but looks like a missing value; complete or "
            "delete its lines"
        )
    twice = [names for key, names in groups.items() if key in numbers]
    if twice and all(key == int(key) for key in numbers):
        plain = {name: str(int(key)) for key, names in numbers.items() for name in names}
        merged = [(plain.get(a, a), plain.get(b, b), rest) for a, b, rest in edges]
        if sum(a == b for a, b, _ in merged) == sum(a == b for a, b, _ in edges):
            edges, groups = merged, {key: groups[key] for key in groups if key not in numbers}
            padded = [names for names in twice if any(re.match(r"0\d", name) for name in names)]
            said = f"{listed((padded or twice)[0])} were taken for one node"
            if padded:
                reading.doubts.append(f"{said}; spell it in one way, or rename one if they are two")
            else:
                reading.notes.append(said)
    if groups:
        reading.doubts.append(
            f"{listed(next(iter(groups.values())))} were taken for different nodes; spell them in "
            "one way if they are one, or else rename one"
        )
    return edges
