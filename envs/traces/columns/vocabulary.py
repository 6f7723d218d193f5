"""What a column's name means, by the table in vocabulary.toml."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ...helpers.settings import BYTE_UNITS

Columns = Mapping[str, str | int | bool | list[str | int]]  # the user's `columns`

VOCABULARY = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text("utf-8"))
SIZE_UNITS = {unit: factor for unit, factor in BYTE_UNITS.items() if unit} | {"sectors": 512}
UNITS = {
    "time": ("s", "sec", "secs", "seconds", "ms", "millis", "us", "ns", "utc", "unix", "iso"),
    "size": tuple(SIZE_UNITS),
    "total": tuple(SIZE_UNITS),
}
# The other roles have names such as "type" and "count", which a row may well hold as values.
HEADER_ROLES = {"item", "time", "date", "size", "leaf", "client", "method", "status"}
# What a header may state after a name and a colon, as RecBole's does.
TYPES = r"(token|float)(_seq)?|(float|u?int)\d*|double|integer|long|str|string|bool|date(time)?"


class Meaning(NamedTuple):
    rank: int  # the lowest is preferred
    kind: str


@lru_cache(maxsize=1024)
def simplify(name: str) -> str:
    """`Movie ID`, `movie_id` and `movieId` are one name."""
    return re.sub(r"[\W_]+", "", name.casefold())


def without_remark(name: str) -> str:
    """`op [Get:1]` and `size (sectors)` without their brackets, and `id:token` without its type."""
    return re.sub(rf"(?i)[\[(][^\[(]*[\])]$|:({TYPES})$", "", name).rstrip()


@lru_cache(maxsize=4096)
def meanings(name: str) -> Mapping[str, Meaning]:
    """The roles that a column of this name may play."""
    # Azure's Log Analytics appends a letter for the type.
    for spelling in name, without_remark(name), re.sub(r"_[sdb]$", "", name):
        path = [simplify(part) for part in spelling.split(".")[-8:]]
        for start in range(len(path)):
            if (found := _MEANINGS.get("".join(path[start:]))) is not None:
                return found if _FOREIGN.isdisjoint(path[:start]) else {}
    return {}


def is_foreign(name: str) -> bool:
    """Whether a field is nested in one that is not about the request."""
    return not _FOREIGN.isdisjoint(map(simplify, name.split(".")[:-1]))


def names_an_item(names: Iterable[str]) -> bool:
    return any("item" in meanings(name) for name in names)


def parts(given: Columns, role: str) -> list[str | int]:
    """The columns that the user gives for a role. Only the item may have several."""
    column = given.get(role, False)
    return column if isinstance(column, list) else [column] if column else []


def gives_item_by_position(given: Columns) -> bool:
    return {type(column) for column in parts(given, "item")} == {int}


def named_roles(names: Iterable[str], given: Columns) -> set[str]:
    """The roles that a row would fill if it were the header."""
    names = list(names)
    simple = {simplify(name) for name in names}
    stated = {
        role
        for role in given
        if any(isinstance(name, str) and simplify(name) in simple for name in parts(given, role))
    }
    return {role for name in names for role in meanings(name)} & HEADER_ROLES | stated


def size_factor(name: str) -> int:
    """Bytes per unit of a column such as `size_kb` or `Size (MiB)`."""
    unit = re.search(r"(?:[\W_]|size)([kmgtp]i?b|sectors)\W*$", name.casefold())
    return SIZE_UNITS[unit[1]] if unit else 1


def _all_meanings() -> dict[str, dict[str, Meaning]]:
    known: dict[str, dict[str, Meaning]] = {simplify(name): {} for name in VOCABULARY["ignored"]}
    for role, kinds in VOCABULARY["roles"].items():
        units = [f"{word}{unit}" for unit in UNITS.get(role, ()) for word in ("", "in")]
        listed = [(simplify(name), kind) for kind, names in kinds.items() for name in names]
        for rank, (name, kind) in enumerate(listed):
            for unit in ("", *units) if len(name) > 1 else ("",):
                known.setdefault(name + unit, {}).setdefault(role, Meaning(rank, kind))
    return known


_MEANINGS = _all_meanings()
_FOREIGN = {simplify(name) for name in VOCABULARY["foreign"]}
