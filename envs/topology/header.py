"""An edge list's header, and which of its columns are a link's two ends."""

import re

from .cells import SAMPLE, Row, is_weight
from .graph import Reading, parts
from .values import as_number

# What a header may call a link's two ends, alone or beside other words, as in `src_router`.
ENDS = [
    pair.split("/")
    for pair in (
        *("source/target", "source/destination", "source/dest", "source/sink", "src/dst"),
        *("src/dest", "src/tgt", "src/target", "from/to", "origin/destination", "origin/dest"),
        *("start/end", "parent/child", "tail/head", "u/v", "local/remote", "upstream/downstream"),
    )
]
# These also end the names of nodes, so they count only beside a word for a node, as in `site_a`.
SIDES = [pair.split("/") for pair in ("1/2", "0/1", "a/b", "a/z", "i/j", "x/y", "left/right")]
MAX_TITLES = 10  # rows above a header

_NODE = r"node|router|switch|site|city|pop|host|vertex|end|point|device|location|side|asn?|name|id"
_ID = re.compile(r"(link|edge|arc|row|line)?(id|index|idx|no|nr|num|number|key|name)?|unnamed0")
_MEASURE = re.compile(r"weight|cost|delay|latency|rtt|dist|length|km|bandwidth|capacity|metric")


def split_header(rows: list[Row], comments: list[Row]) -> tuple[list[str], list[Row]]:
    """The header's cells, if there is one, and the rows without it and the titles above it."""
    first = next((at for at, row in enumerate(rows) if _starts_table(row.cells)), 0)
    named = [at for at, row in enumerate(rows[:MAX_TITLES]) if named_ends(row.cells)]
    for at in dict.fromkeys([*named[:1], first]):
        if _is_header(rows[at:], titles=rows[first:at]):
            names, ends = rows[at].cells, named_ends(rows[at].cells) or (0, 1)
            below = [row for row in rows[at:] if row.cells != names]
            return names, below[1:] if below and _is_units(below[0].cells, ends) else below
    for line, (start, *rest), _ in comments[:SAMPLE] if rows else ():
        names = [start.lstrip("#%/ "), *rest]
        found = line < rows[0].line and len(names) == len(rows[0].cells) and named_ends(names)
        if found and (max(found) > 1 or len(names) > 3):
            return names, rows  # a commented header, without which the rows would be misread
    return [], rows


def _starts_table(cells: list[str]) -> bool:
    """As opposed to a title, or to headings that span columns."""
    first = cells[:2] if cells[0] else cells[1:3]  # pandas leaves its index without a name
    return (len(first) > 1 and all(first)) or named_ends(cells) is not None


def _is_units(cells: list[str], ends: tuple[int, int]) -> bool:
    return not any(
        cell.strip("-") if at in ends else as_number(cell) for at, cell in enumerate(cells)
    )


def _is_header(rows: list[Row], titles: list[Row]) -> bool:
    """Whether the first row reads like one, and no link goes to the nodes that it would join."""
    if not rows or len(first := rows[0].cells) < 2 or rows[0].attributes is not None:
        return False
    others = [row.cells for row in rows if row.cells != first]
    named = named_ends(first)
    ends = named or (0, 1)
    nodes = {cells[at] for cells in others for at in ends if at < len(cells)}
    if any(first[at] in nodes or as_number(first[at]) is not None for at in ends):
        return False
    if any(cell in nodes and not cell.isdecimal() for row in titles for cell in row.cells[:2]):
        return False
    if others and not all(map(is_weight, first[2:3])):
        return True
    if named:  # but `site_a` above `site_c` is a node
        stem = first[ends[0]][:-1]
        return stem != first[ends[1]][:-1] or not stem or not any(n[:-1] == stem for n in nodes)
    return bool(others) and len(first) == 2 and all(map(is_weight, nodes))


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The two columns whose names are the same but for a pair of words such as from and to."""
    names = [_folded(cell) for cell in cells[:100]]
    for one, other in *ENDS, *SIDES:
        least = int([one, other] in SIDES)
        pattern = f"(?:{_NODE}|link|edge){{{least},3}}"
        ones, others = (
            [at for at, name in enumerate(names) if _is_word_with(name, word, pattern)]
            for word in (one, other)
        )
        if pair := next(((a, b) for a in ones for b in others if a != b), None):
            return pair
    return None


def _folded(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell[:60].lower())


def _is_word_with(name: str, word: str, rest: str) -> bool:
    splits = (name[: at.start()] + name[at.end() :] for at in re.finditer(word, name))
    return any(re.fullmatch(rest, others) for others in splits)


def find_ends(names: list[str], rows: list[Row], reading: Reading) -> tuple[int, int]:
    """By the header's words or else by the values, since a link's id may come before its ends."""
    if named := named_ends(names):
        return named
    possible = [at for at, name in enumerate(names) if not _MEASURE.search(name.lower())]
    without_ids = [at for at in possible if not _ID.fullmatch(_folded(names[at]))]
    if without_ids[1:] and without_ids[:2] != [0, 1] and _overlap(rows, *without_ids[:2]):
        return without_ids[0], without_ids[1]
    has_third = all(row.cells[2:] for row in rows) and (2 in possible or not names)
    if not (rows[1:] and has_third and _may_start_with_id(rows)):
        return 0, 1
    first, second, third = _columns(rows)
    remedy = "name the columns in a header, such as id,source,target or source,target,weight"
    is_too_wide = not names and rows[0].cells[3:]
    if is_too_wide or _are_names(third) or not _is_network(first, second):
        if not names:
            reading.doubts.append(f"the first column was taken for an id, and no node; {remedy}")
        return 1, 2
    is_chain = first[1:] == second[:-1] or first[:-1] == second[1:]  # a path or a ring, in order
    if _is_counter(first) and not is_chain and _is_range([*second, *third]):
        reading.doubts.append(
            f"the first column was taken for a node, but it counts the rows like an id; {remedy}"
        )
    return 0, 1


def _may_start_with_id(rows: list[Row]) -> bool:
    """Whether the first column is unlike one of nodes, and the next two make a network."""
    first, second, third = _columns(rows)
    if _is_counter(first):
        fits = _is_range([*second, *third]) or (len(rows) > 2 and _overlap(rows, 1, 2))
    else:
        is_label = _are_names(third) or len({*first}) == len(rows) > 2
        fits = is_label and {*first}.isdisjoint(second) and _overlap(rows, 1, 2)
    return fits and _is_network(second, third)


def _columns(rows: list[Row]) -> list[list[str]]:
    return [[row.cells[at] for row in rows] for at in range(3)]


def _are_names(cells: list[str]) -> bool:
    return not any(map(is_weight, {*cells}))


def _is_counter(cells: list[str]) -> bool:
    return _is_range(cells) and cells == sorted({*cells}, key=int)


def _overlap(rows: list[Row], one: int, other: int) -> bool:
    """Whether two columns may both hold nodes: they share a value, or they form a star."""
    ones, others = (
        {cell for row in rows for cell in row.cells[at : at + 1]} for at in (one, other)
    )
    return len(ones) == 1 or len(others) == len(rows) or not ones.isdisjoint(others)


def _is_range(cells: list[str]) -> bool:
    """Whether they are whole numbers, with none left out between the least and the greatest."""
    if not all(cell.isdecimal() and len(cell) < 19 for cell in set(cells)):
        return False
    numbers = {*map(int, cells)}
    return max(numbers) - min(numbers) == len(numbers) - 1


def _is_network(ones: list[str], others: list[str]) -> bool:
    """Whether these links are connected, with no self-loop and few repeats."""
    links = set(zip(ones, others, strict=True))
    is_simple = 4 * len(links) > 3 * len(ones) and all(one != other for one, other in links)
    return is_simple and len(parts({*ones, *others}, links)) == 1
