"""Signs that the columns of a file without a header were guessed wrongly."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from ..columns.shapes import SHAPES, filled, has_shape
from ..columns.size_column import unlike_sizes
from ..columns.vocabulary import Columns, meanings
from ..numbers import parse_number
from .headerless import column

MARKER = r"[-=*~_+.<>]+|\d+:"  # among ids
IN_ORDER = 0.9  # the share of a log's steps that do not go back in time
LARGEST_FEATURE = 2**16 - 1  # LRB's further columns are features of the item, in 16 bits

Named = Mapping[str, Sequence[str]]  # the first values of each column that the format names


def doubt(
    format: str, names: Sequence[str], rows: list[list[str]], delimiter: str | None, given: Columns
) -> str | None:
    """What speaks against the guess that the columns are `names`, and how to settle it."""
    signs = [*_stray_lines(rows, len(names))]
    whole = [row for row in rows if len(row) >= len(names)]
    named = {name: column(whole, at) for at, name in enumerate(names) if name not in given}
    if format == "movielens":
        signs += _against_ratings(named, delimiter)
    else:
        signs += _against_times(named)
    if format == "webcachesim" and {"item", "size"} <= named.keys():
        signs += [*_against_sizes(named), *_edge_list(named), *_spare(whole, named, given)]
    if not signs:
        return None
    others = ", and positions such as workload.columns={item=2, time=1} correct it"
    return (
        f"there is no header, so the columns were taken as {', '.join(names)}, but "
        f'{", and ".join(signs)}; workload.format="{format}" confirms that'
        + others
        * (len(names) > 1)
    )


def _stray_lines(rows: list[list[str]], width: int) -> Iterator[str]:
    """The last row is left out, as a file may be cut off."""
    lines = (row[0] for row in rows[:-1] if len(row) == 1)
    if stray := next((line for line in lines if width > 1 or re.fullmatch(MARKER, line)), None):
        yield f'a line such as {stray!r:.40} looks like a marker (a leading "#" would skip it)'


def _against_ratings(named: Named, delimiter: str | None) -> Iterator[str]:
    """Values do not tell users from items, so only MovieLens's own spelling bears this out."""
    ids = [named[role] for role in ("client", "item") if role in named]
    usual = delimiter == "::" or (delimiter == "\t" and all(has_shape(i, "whole") for i in ids))
    if "item" in named and not usual:
        yield "some data sets put the item first"


def _against_times(named: Named) -> Iterator[str]:
    for name, values in named.items():
        if "time" in meanings(name) and not has_shape(values, "moment"):
            times = [time for time in map(parse_number, values) if time is not None]
            if sum(a <= b for a, b in pairwise(times)) < IN_ORDER * (len(times) - 1):
                yield "the times are not in order"


def _sized(named: Named) -> list[tuple[str, int]]:
    pairs = zip(named["item"], map(parse_number, named["size"]), strict=True)
    return [(item, round(size)) for item, size in pairs if size is not None and abs(size) < 2**63]


def _against_sizes(named: Named) -> Iterator[str]:
    if fault := unlike_sizes(_sized(named)):
        yield f"column 3 is hardly a size, as {fault}"


def _edge_list(named: Named) -> Iterator[str]:
    """Links are listed once, have two different ends, and share their nodes."""
    links = list(zip(named.get("time", ()), named["item"], strict=False))
    starts, ends, sized = {a for a, _ in links}, set(named["item"]), _sized(named)
    simple = len(set(links)) == len(links) and all(a != b for a, b in links)
    # Times that all differ may be among the ids by chance; the nodes of a path must be.
    needed = len(starts) / 2 if len(starts) < len(links) else len(starts) - 1
    shared = len(links) > 2 and len(starts) > 1 and len(starts & ends) >= needed
    own_sizes = len(set(sized)) == len(ends) < len(sized) and len({s for _, s in sized}) > 1
    if simple and shared and not own_sizes:
        yield "the rows look like a graph's links, which belong in network.graph"


def _spare(rows: list[list[str]], named: Named, given: Columns) -> Iterator[str]:
    largest = max((size for _, size in _sized(named)), default=0)

    def is_feature(values: Sequence[str]) -> bool:
        steady = len(set(zip(named["item"], values, strict=True))) == len(set(named["item"]))
        small = (
            SHAPES["whole"](value) and int(value) <= min(largest, LARGEST_FEATURE)
            for value in filled(values)
        )
        return steady and all(small)

    spare = [
        str(at + 1)
        for at in range(3, min(map(len, rows), default=0))
        if at + 1 not in given.values() and not is_feature(column(rows, at))
    ]
    if spare:
        yield f"column{'s' * (len(spare) > 1)} {', '.join(spare[:10])} would be ignored"
