"""JSON that is not one request a line: an array, one inside an object, or indented objects."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import ijson

from ...errors import InputError
from ...helpers.text import Decoder
from ..columns.vocabulary import Columns, named_roles
from ..files.content import Content, stream_of
from ..options import ReadOptions
from ..report import EmptyError
from .base import Batch, Table
from .jsonl import record_of
from .lines import HEAD_LINES
from .records import MAX_DEPTH, FieldPath, Fields, paths

PROBE_BYTES, BATCH_RECORDS = 1 << 18, 4_096
ELEMENT = "item"  # ijson's name for an array's elements
_COMMENTS = re.compile(rb"(?m)^(#|//|```).*\n?")


def recognise(content: Content, options: ReadOptions) -> bool:
    head = _head(content, options)
    if not head.startswith(b"{"):
        return bool(re.match(rb"\[\s*(\{|\]\s*$)", head))
    # JSON Lines may start with a damaged line, but its objects are never indented.
    lines = head.decode(errors="ignore").split("\n", 20)[:20]
    one_a_line = any(line.startswith("{") and record_of(line) for line in lines)
    indented = not re.match(rb'\{ *"[^\n]*\n\{', head)
    return bool(_place_of_records(head, options.columns or {})) or (
        not record_of(lines[0]) and (indented or not one_a_line)
    )


def read(content: Content, options: ReadOptions) -> Table:
    decoder, head = Decoder(content.path, options.encoding), _head(content, options)
    place = _place_of_records(head, options.columns or {}) or (ELEMENT,) * head.startswith(b"[")
    records = _records(content, decoder, place)
    first = list(islice(records, HEAD_LINES))
    if not first:
        raise EmptyError(f"{content.path} has no rows of requests")
    fields = Fields([record for record in first if isinstance(record, dict)])

    def batches(positions: list[int]) -> Iterator[Batch]:
        rows = enumerate((r if isinstance(r, dict) else repr(r) for r in chain(first, records)), 1)
        while (batch := fields.batch(positions, islice(rows, BATCH_RECORDS))).rows:
            yield batch

    return Table("json", fields.names, fields.sample, batches, encoding=decoder.encoding)


def _head(content: Content, options: ReadOptions) -> bytes:
    pieces = Decoder(content.path, options.encoding).pieces([content.head[:PROBE_BYTES]])
    return _COMMENTS.sub(b"", next(pieces, b"")).lstrip()


def _records(content: Content, decoder: Decoder, place: FieldPath) -> Iterator[Any]:
    pieces = decoder.pieces(content.chunks())
    text = stream_of(chain([_COMMENTS.sub(b"", next(pieces, b""))], pieces))
    try:
        yield from ijson.items(text, ".".join(place), multiple_values=True)
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{content.path} is cut off, damaged or not JSON: {reason}") from None


def _place_of_records(head: bytes, given: Columns) -> FieldPath:
    """Where in the first value the objects are whose names fill the most roles."""
    builder = ijson.ObjectBuilder()
    with suppress(ijson.JSONError, ValueError, ArithmeticError):  # the head may end anywhere
        for event, value in ijson.basic_parse(head):
            builder.event(event, value)

    def roles(objects: Sequence[Any]) -> set[str]:
        names = {".".join(path) for one in objects for path in paths(one)}
        return named_roles(names - {"id"}, given)  # anything may have an id

    def score(objects: Sequence[Any]) -> int:
        return len(found) if "item" in (found := roles(objects)) or len(found) > 2 else 0

    first = getattr(builder, "value", None)
    if isinstance(first, dict) and b"}\n{" in head and "item" in roles([first]):
        return ()  # one of many requests, whatever arrays it has
    return max(_arrays(first, ()), key=lambda entry: score(entry[1]), default=((), []))[0]


def _arrays(node: Any, place: FieldPath) -> Iterator[tuple[FieldPath, list[Any]]]:
    """The whole value, and each array of objects in it, with its first objects."""
    if not place and isinstance(node, dict):
        yield place, [node]
    if isinstance(node, list) and (objects := [v for v in node[:20] if isinstance(v, dict)]):
        if place and objects[0].keys() == {"key", "value"}:
            return  # the fields of a record, not records
        yield (*place, ELEMENT), objects
        node, place = objects[0], (*place, ELEMENT)
    if isinstance(node, dict) and len(place) < MAX_DEPTH:
        for key, value in node.items():
            yield from _arrays(value, (*place, key))
