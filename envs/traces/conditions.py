"""Keeping rows by a column's value: as `workload.where` asks, and without a CDN's own fetches."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .columns.choice import Choice
from .columns.roles import position
from .columns.vocabulary import simplify
from .numbers import BLANKS
from .options import Value

OWN_FETCH = "the CDN's own fetch"
SHOWN_VALUES = 5


class Condition(NamedTuple):
    at: int  # the position of its column
    cause: str  # under which the other rows are counted
    keeps: Callable[[str], object]


@dataclass
class Wanted:
    """One entry of `workload.where`, and what the files have shown of it so far."""

    column: str
    values: Sequence[Value]
    matched: set[int] = field(default_factory=set)  # positions in `values`
    others: set[str] = field(default_factory=set)  # a few of the values that did not match

    def __post_init__(self) -> None:
        self._positions = {
            text: at for at, value in enumerate(self.values) for text in _spellings(value)
        }

    def keeps(self, text: str) -> bool:
        # 2.50 is the number 2.5, but not the text "2.5".
        number = re.sub(r"(\.\d*?[1-9])0+$|\.0+$", r"\1", text)
        at = self._positions.get(text, self._positions.get(number))
        if at is not None and (text in self._positions or not isinstance(self.values[at], str)):
            self.matched.add(at)
            return True
        if len(self.others) < SHOWN_VALUES:
            self.others.add(text)
        return False

    def doubt(self) -> str | None:
        missing = [v for v in self.values if self._positions[_spellings(v)[0]] not in self.matched]
        if not missing:
            return None
        others = f"; it has, for example, {sorted(self.others)!r:.120}" if self.others else ""
        return f"workload.where: no row has {missing!r:.80} as its {self.column!r}{others}"


def wanted_by(where: Mapping[str, Sequence[Value]] | None) -> list[Wanted]:
    return [Wanted(column, values) for column, values in (where or {}).items()]


def conditions(choice: Choice, wanted: list[Wanted], source: str) -> Iterator[Condition]:
    """A column in `workload.where` follows that setting alone, so own fetches can be kept."""
    places = [_position(entry.column, choice, source) for entry in wanted]
    for entry, at in zip(wanted, places, strict=True):
        yield Condition(at, f"{entry.column} not in workload.where", entry.keeps)
    if (senders := choice.named("sender")) and set(senders).isdisjoint(places):
        for at in senders:
            either = "|".join([str(choice.kind("sender", at)), *BLANKS, "null"])
            yield Condition(at, OWN_FETCH, re.compile(rf"(?i)({either})(\.0)?").fullmatch)


def _position(column: str, choice: Choice, source: str) -> int:
    """A key is a column's name, or else a role, or a position."""
    if simplify(column) not in map(simplify, choice.names):
        if column in choice.roles:
            return choice.roles[column]
        if column.isdecimal():
            return position("where", int(column), choice.names, source)
    return position("where", column, choice.names, source)


def _spellings(value: Value) -> list[str]:
    if isinstance(value, bool):
        return [str(value).lower(), str(value), str(value).upper()]
    return [value.strip() if isinstance(value, str) else str(value).removesuffix(".0")]
