"""Web logs with no header: those of Apache, nginx, Squid, HAProxy, S3, and custom layouts."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ..columns.vocabulary import gives_item_by_position, named_roles
from .base import SAMPLE_ROWS, Batch, Table
from .layout import known_header
from .lines import Block, Text, is_content
from .log_layout import LogLayout, learn

MAX_LAYOUTS, MAX_ATTEMPTS = 8, 20  # of one file; and at learning one from lines that fit none
OPTIONAL_ROLES = {"host", "query", "total", "range"}


def recognise(text: Text) -> Table | None:
    """The table of a file that is a web log."""
    layouts = learn(text.content[:SAMPLE_ROWS])
    if not layouts:
        return None
    if layouts[0].format == "log":  # which may as well be a table that spaces divide
        header = known_header(text)
        by_position = text.options.delimiter or gives_item_by_position(text.given)
        if by_position or (header and len(named_roles(header, text.given)) > 1):
            return None
    return _table(text, layouts)


def read(text: Text, format: str) -> Table:
    if layouts := learn(text.content):
        return _table(text, layouts)
    raise InputError(
        f"workload.format is {format!r}, but {text.path} is unreadable as a web log: none of its "
        "first lines has a request and a status"
    )


def _table(text: Text, layouts: list[LogLayout]) -> Table:
    choice = layouts[0].choice
    for other in layouts[1:]:
        if "host" in other.choice.roles and choice.lacks("host"):
            text.report.note("host", "only a few lines name a host, so it is not part of the item")

    def batches(positions: list[int]) -> Iterator[Batch]:
        return map(_Splitter(layouts, positions).split, text.blocks())

    return Table(
        layouts[0].format,
        choice.names,
        lambda at: list(choice.sample(at)),
        batches,
        roles=choice.roles,
        doubts=choice.doubts,
    )


class _Splitter:
    """Tries each layout on the lines that those before it left. RE2 takes linear time on any."""

    def __init__(self, layouts: list[LogLayout], positions: list[int]) -> None:
        self._main, self._positions, self._attempts = layouts[0].choice.roles, positions, 0
        self._layouts: dict[str, tuple[LogLayout, list[int | None]]] = {}
        self._admit(layouts)

    def split(self, block: Block) -> Batch:
        lines, numbers = block.filled()
        content = np.asarray(pc.invert(pc.starts_with(lines, "#")), bool)
        if not content.all():
            lines, numbers = lines.filter(content), numbers[content]
        parts: list[Batch] = []
        while len(lines) and (len(parts) < len(self._layouts) or self._learn_from(lines)):
            pattern, (layout, places) = list(self._layouts.items())[len(parts)]
            fields = pc.extract_regex(lines, pattern)
            matched = np.asarray(fields.is_valid(), bool)
            fields = fields.filter(matched)
            parts.append(Batch([_column(fields, layout, at) for at in places], numbers[matched]))
            lines, numbers = lines.filter(~matched), numbers[~matched]
        others = zip(numbers.tolist(), lines.to_pylist(), strict=True)
        return _merged(parts, [(number, line) for number, line in others if is_content(line)])

    def _learn_from(self, lines: pa.Array) -> bool:
        """A server's format may change in the middle of its log."""
        known = len(self._layouts)
        if (attempts := self._attempts) < MAX_ATTEMPTS:
            self._admit(learn(lines[:SAMPLE_ROWS].to_pylist()))
        self._attempts = attempts + 1
        return len(self._layouts) > known

    def _admit(self, layouts: list[LogLayout]) -> None:
        for layout in layouts:
            places = self._places(layout)
            if places is not None and len(self._layouts) < MAX_LAYOUTS:
                pattern = layout.pattern([at for at in places if at is not None])
                self._layouts.setdefault(pattern, (layout, places))

    def _places(self, layout: LogLayout) -> list[int | None] | None:
        """Where the wanted columns are in a layout, unless it lacks one that matters."""
        places: list[int | None] = []
        for at in self._positions:
            roles = {role for role, place in self._main.items() if place == at}
            own = {layout.choice.roles.get(role) for role in roles}
            own = own or {at if at < len(layout.choice.names) else None}
            if len(own) > 1 or (own == {None} and not (roles and roles <= OPTIONAL_ROLES)):
                return None
            places += own
        return places


def _column(fields: pa.StructArray, layout: LogLayout, at: int | None) -> pa.Array:
    if at is None:
        return pa.repeat("", len(fields))
    column = fields.field(layout.group(at))
    pattern = layout.patterns[at] if at < len(layout.patterns) else ""
    if r"\{" in pattern:
        return pc.replace_substring_regex(column, r"^\{([^|}]*).*", r"\1")
    if at == layout.choice.roles["item"] or not any(mark in pattern for mark in '"['):
        return pc.utf8_trim(column, '"')
    return pc.utf8_trim(column, '"[]')


def _merged(parts: list[Batch], broken: list[tuple[int, str]]) -> Batch:
    parts = [part for part in parts if len(part.numbers)]
    if len(parts) <= 1:
        return Batch(parts[0].columns, parts[0].numbers, broken) if parts else Batch([], [], broken)
    numbers = np.concatenate([part.numbers for part in parts])
    order = np.argsort(numbers)
    columns = zip(*(part.columns for part in parts), strict=True)
    return Batch(
        [pa.concat_arrays(column).take(order) for column in columns], numbers[order], broken
    )
