"""What the columns of a file without a header hold, where their values show it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ...errors import InputError
from ..clock import unix_ticks
from ..columns.choice import Choice
from ..columns.roles import recognise_roles
from ..columns.shapes import has_shape
from ..columns.vocabulary import VOCABULARY, simplify, without_remark
from ..dates import is_date
from ..numbers import is_number, parse_number
from .fields import SPACES
from .lines import Text

LAYOUTS: dict[str, dict[str, Any]] = VOCABULARY["layouts"]
NAMES: dict[str, Sequence[str]] = {
    "ids": ("item",),
    "movielens": ("client", "item", "rating", "time"),
    "webcachesim": ("time", "item", "size"),
    **{format: tuple(layout["columns"]) for format, layout in LAYOUTS.items()},
}


def column(rows: list[list[str]], at: int) -> list[str]:
    return [row[at] if at < len(row) else "" for row in rows]


def numbered(width: int) -> list[str]:
    return [f"column {at + 1}" for at in range(width)]


def with_units(header: list[str]) -> Sequence[str]:
    """A known layout's names for the header that repeats them, as they may tell a unit."""
    simple = list(map(simplify, header))
    for names in NAMES.values():
        if simple == [simplify(without_remark(name)) for name in names] != [*map(simplify, names)]:
            return names
    return header


def guess(
    text: Text, rows: list[list[str]], width: int, delimiter: str | None
) -> tuple[str, Sequence[str]]:
    """The format and the names of its columns, from the first rows."""
    columns: list[Sequence[str]] = [column(rows, at) for at in range(width)]
    while len(columns) > 1 and not any(columns[-1]):
        columns.pop()
    if delimiter is None and _are_ids(columns[0]):
        return "ids", NAMES["ids"]
    for format, layout in LAYOUTS.items():
        if _fits(layout, rows, len(columns)) and not ("assumed" in layout and delimiter == SPACES):
            return (
                _assumed(text, NAMES[format], format)
                if "assumed" in layout
                else (format, NAMES[format])
            )
    web_log = recognise_roles(Choice(numbered(len(columns)), columns.__getitem__, {}), named=False)
    if web_log.is_web_log and web_log.has_urls and len(columns) > 3:
        return "delimited", ()
    if len(columns) == 4 and (delimiter == "::" or _are_ratings(text, columns)):
        return "movielens", NAMES["movielens"]
    if len(columns) >= 3 and _are_times(columns[0]) and _are_sizes(columns[2], columns[1]):
        if delimiter == SPACES:
            return "webcachesim", NAMES["webcachesim"]
        if len(columns) == 3 and (_are_timestamps(columns[0]) or _rise(columns[0])):
            return _assumed(text, NAMES["webcachesim"])
    if len(columns) == 2 and _are_timestamps(columns[0]) and not _are_timestamps(columns[1]):
        return _assumed(text, ("time", "item"))
    raise InputError(
        f"{text.path} has no header that we know, and its rows do not show which column is which: "
        f"{text.content[0]!r:.80}. Say so with workload.columns, as in "
        "'workload.columns={time=1, item=2}', or set workload.format=\"ids\" if each line is one id"
    )


def _fits(layout: dict[str, Any], rows: list[list[str]], width: int) -> bool:
    shapes = list(layout["columns"].values())
    required = len(shapes) - layout.get("optional", 0)
    if width < required or (width > len(shapes) and "more" not in layout):
        return False
    return all(
        shape == "any" or has_shape(column(rows, at), shape)
        for at, shape in enumerate(shapes[:required])
    )


def _assumed(
    text: Text, names: Sequence[str], format: str = "delimited"
) -> tuple[str, Sequence[str]]:
    text.report.note(
        "columns",
        f"there is no header, so the columns were taken as {', '.join(names)}; "
        "workload.columns confirms or corrects that",
    )
    return format, names


def _mostly(facts: list[bool]) -> bool:
    """Some rows may be damaged, and they are reported when they are read."""
    return sum(facts) >= 0.6 * len(facts)


def _numbers(values: Sequence[str]) -> list[float]:
    numbers = (parse_number(value) or parse_number(value, ",") for value in values)
    return [number for number in numbers if number is not None]


def _are_ids(values: Sequence[str]) -> bool:
    """Prose has spaces, and what is left of a damaged table has numbers before delimiters."""
    odd = [value for value in values if re.search(r"\s|^[\d.]+([,;|]|::)", value)]
    return len(odd) <= 0.1 * len(values)


def _are_times(values: Sequence[str]) -> bool:
    return _mostly([is_number(value) or is_date(value) for value in values])


def _are_timestamps(values: Sequence[str]) -> bool:
    return _mostly([is_date(v) or bool(unix_ticks(parse_number(v) or 0)) for v in values])


def _rise(values: Sequence[str]) -> bool:
    return all(a <= b for a, b in pairwise(_numbers(values)))


def _are_stars(values: Sequence[str]) -> bool:
    stars = [0 <= number <= 10 for number in _numbers(values)]
    return bool(stars) and sum(stars) >= 0.95 * len(stars)


def _are_ratings(text: Text, columns: list[Sequence[str]]) -> bool:
    user, _, rating, time = columns
    dated = _are_timestamps(time) and not _are_timestamps(user)
    return _are_stars(rating) and (dated or text.path.name.lower().startswith("u.data"))


def _are_sizes(values: Sequence[str], items: Sequence[str]) -> bool:
    """Ratings and times can look like sizes, but they change from one request to the next."""
    if not _mostly([is_number(value) for value in values]):
        return False
    seen = defaultdict(list)
    for item, value in zip(items, values, strict=True):
        seen[item].append(value)
    changing = [len(set(sizes)) > 1 for sizes in seen.values() if len(sizes) > 1]
    return not (
        len(changing) > 2 and _mostly(changing) and (_are_stars(values) or _are_timestamps(values))
    )
