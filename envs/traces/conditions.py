"""Keeping rows by a column's value: as `workload.where` asks, and without a CDN's own fetches."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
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


class Wanted:
    """One entry of `workload.where`, and what the files have shown of it so far."""

    def __init__(self, column: str, values: Sequence[Value]) -> None:
        self.column, self._wanted = column, set(map(_plain, values))
        self._unmatched = dict.fromkeys(map(_plain, values))
        self._folded = {value.casefold() for value in self._wanted if isinstance(value, str)}
        self._others: set[str] = set()  # a few of the values that did not match
        self._in_other_case: str | None = None

    def keeps(self, text: str) -> bool:
        found = self._wanted.intersection(_readings(text))
        for value in found:
            self._unmatched.pop(value, None)
        if not found and text.casefold() in self._folded:
            self._in_other_case = text
        if not found and len(self._others) < SHOWN_VALUES:
            self._others.add(text)
        return bool(found)

    def doubt(self) -> str | None:
        start = f"workload.where, in {self.column!r}:"
        if self._in_other_case:
            return f"{start} {self._in_other_case!r:.60} was left out, as its case differs"
        if self._unmatched:
            others = f"; some have {sorted(self._others)!r:.120}" if self._others else ""
            return f"{start} no row has {list(self._unmatched)!r:.80}{others}"
        return None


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


def _plain(value: Value) -> Value:
    return unicodedata.normalize("NFC", value.strip()) if isinstance(value, str) else value


def _readings(text: str) -> list[Value]:
    """2.50 is the number 2.5, but not the text "2.5". 007 is an id, and no number."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,30})(\.\d+)?", text):
        return [text, float(text) if "." in text else int(text)]
    return [_plain(text), *{"true": [True], "false": [False]}.get(text.lower(), [])]
