"""What the columns of a file without a header hold, where their values show it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ...errors import InputError
from ..clock import unix_ticks
from ..dates import is_date
from ..numbers import is_number, parse_number
from .fields import SPACES
from .lines import Text

NAMES = {
    "ids": ("item",),
    "movielens": ("client", "item", "rating", "time"),
    "webcachesim": ("time", "item", "size"),
}


def guess(
    text: Text, columns: list[Sequence[str]], delimiter: str | None
) -> tuple[str, Sequence[str]]:
    """The format and the names of its columns. `columns` has the first values of each."""
    if delimiter is None and _are_ids(columns[0]):
        return "ids", NAMES["ids"]
    if len(columns) == 4 and (delimiter == "::" or _are_ratings(text, columns)):
        return "movielens", NAMES["movielens"]
    if len(columns) >= 3 and _are_times(columns[0]) and _are_sizes(columns[2], columns[1]):
        if delimiter == SPACES:
            return "webcachesim", NAMES["webcachesim"]
        if len(columns) == 3 and (_are_moments(columns[0]) or _rise(columns[0])):
            return _assumed(text, NAMES["webcachesim"])
    if len(columns) == 2 and _are_moments(columns[0]) and not _are_moments(columns[1]):
        return _assumed(text, ("time", "item"))
    raise InputError(
        f"{text.path} has no header that we know, and its rows do not show which column is which: "
        f"{text.content[0]!r:.80}. Say so with workload.columns, as in "
        "'workload.columns={time=1, item=2}', or set workload.format=\"ids\" if each line is one id"
    )


def _assumed(text: Text, names: Sequence[str]) -> tuple[str, Sequence[str]]:
    text.report.note(
        "columns",
        f"there is no header, so the columns were taken as {', '.join(names)}; "
        "workload.columns confirms or corrects that",
    )
    return "delimited", names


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


def _are_moments(values: Sequence[str]) -> bool:
    return _mostly([is_date(v) or bool(unix_ticks(parse_number(v) or 0)) for v in values])


def _rise(values: Sequence[str]) -> bool:
    return all(a <= b for a, b in pairwise(_numbers(values)))


def _are_stars(values: Sequence[str]) -> bool:
    stars = [0 <= number <= 10 for number in _numbers(values)]
    return bool(stars) and sum(stars) >= 0.95 * len(stars)


def _are_ratings(text: Text, columns: list[Sequence[str]]) -> bool:
    user, _, rating, time = columns
    dated = _are_moments(time) and not _are_moments(user)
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
        len(changing) > 2 and _mostly(changing) and (_are_stars(values) or _are_moments(values))
    )
