"""JSON Lines: one object a line. Arrow reads uniform blocks, and Python the rest."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.json

from ...errors import InputError
from .base import Batch, Table, nested
from .lines import PADDING, Block, Text
from .records import FieldPath, Fields, Record
from .syslog import split_prefix

# Numbers stay as they were written, so that no id passes through a float.
_AS_TEXT = json.JSONDecoder(
    parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=str
)
PROBE_LINES = 20


def recognise(text: Text) -> str | None:
    first = text.content[:PROBE_LINES]
    opened = any(line.startswith('{"') for line in first[:3])
    return "jsonl" if opened or any(map(record_of, first)) else None


def read(text: Text, format: str) -> Table:
    records = list(filter(None, map(record_of, text.content)))
    if not records:
        raise InputError(f"{text.path} is cut off, damaged or not JSON: no line is a whole object")
    fields = Fields(records)

    def batches(positions: list[int]) -> Iterator[Batch]:
        wanted = [fields.paths[at] for at in positions]
        for block in text.blocks():
            yield _by_arrow(block, wanted) or fields.batch(positions, _by_python(block))

    return Table(format, fields.names, fields.sample, batches)


def record_of(line: str, decoder: json.JSONDecoder = _AS_TEXT) -> Record | None:
    line = line.strip(PADDING + ",\x1e")
    try:
        record = decoder.decode(line if line.startswith("{") else split_prefix(line)[2])
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _by_python(block: Block) -> Iterator[tuple[int, Record | str]]:
    for number, line in block.content():
        yield number, line if (record := record_of(line)) is None else record


def _by_arrow(block: Block, wanted: list[FieldPath]) -> Batch | None:
    data = block.data
    if not data.startswith(b"{") or data.count(b"}\n{") != len(block.numbers) - 1:
        return None
    lines = data.split(b"\n", PROBE_LINES)[:-1]
    records = [record_of(line.decode(), json.JSONDecoder()) for line in lines]
    try:
        schema = pa.schema(_type(records, wanted))
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
        if len(table) != len(block.numbers):
            return None
        (whole,) = table.combine_chunks().to_batches()
        return Batch([nested(whole, path) for path in wanted], block.numbers)
    except (pa.ArrowException, UnicodeError):
        return None


def _type(values: Sequence[Any], wanted: Sequence[FieldPath]) -> pa.DataType:
    """The type of a block's first values. Arrow refuses the block if a later one differs."""
    below = defaultdict(list)
    for key, *rest in filter(None, wanted):
        below[key].append(tuple(rest))
    if below:
        tables = [value for value in values if isinstance(value, dict)]
        return pa.struct({k: _type([t.get(k) for t in tables], rest) for k, rest in below.items()})
    if any(isinstance(value, bool) for value in values):
        return pa.bool_()
    if any(isinstance(value, float) for value in values):
        return pa.float64()
    if whole := [value for value in values if isinstance(value, int)]:
        return pa.uint64() if max(whole) >= 2**63 else pa.int64()
    return pa.string()
