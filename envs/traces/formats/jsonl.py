"""JSON Lines: one object a line. Arrow reads uniform blocks, and Python the rest."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.json

from ...errors import InputError
from .base import SAMPLE_ROWS, Batch, Table, text_batch
from .lines import PADDING, Block, Text, is_content

# Numbers stay as they were written, so that no id passes through a float.
_AS_TEXT = json.JSONDecoder(
    parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=str
)
PROBE_LINES = 20


def recognise(text: Text) -> str | None:
    first = text.content[:PROBE_LINES]
    if re.match(r"\[\s*(\{|$)|\{$", first[0]) or any(line.startswith('{"') for line in first[:3]):
        return "jsonl"
    return "jsonl" if any(map(_record, first)) else None


def read(text: Text, format: str) -> Table:
    records = list(filter(None, map(_record, text.content)))
    if not records or text.content[0] in ("[", "{"):
        raise InputError(
            f"{text.path} is not JSON Lines, which has one whole object on each line; "
            "`jq -c '.[]'` makes that of a JSON array"
        )
    names = list(dict.fromkeys(name for record in records for name in record))

    def sample(at: int) -> list[str]:
        return [_text(record[names[at]]) for record in records if names[at] in record][:SAMPLE_ROWS]

    def batches(positions: list[int]) -> Iterator[Batch]:
        wanted = [names[at] for at in positions]
        return (_by_arrow(block, wanted) or _by_python(block, wanted) for block in text.blocks())

    return Table(format, names, sample, batches)


def _record(line: str, decoder: json.JSONDecoder = _AS_TEXT) -> dict[str, Any] | None:
    try:
        record = decoder.decode(line.strip(PADDING + ","))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _text(value: Any) -> str:
    # JSON can spell half of a surrogate pair, which UTF-8 cannot hold.
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else ""


def _by_arrow(block: Block, wanted: list[str]) -> Batch | None:
    data = block.data
    if not data.startswith(b"{") or data.count(b"}\n{") != len(block.numbers) - 1:
        return None
    lines = data.split(b"\n", PROBE_LINES)[:-1]
    records = [_record(line.decode(), json.JSONDecoder()) or {} for line in lines]
    try:
        schema = pa.schema({name: _type([r.get(name) for r in records]) for name in wanted})
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
    except (pa.ArrowException, UnicodeError):
        return None
    if len(table) != len(block.numbers):
        return None
    return Batch([column.chunk(0) for column in table.combine_chunks().columns], block.numbers)


def _type(values: list[Any]) -> pa.DataType:
    """The type of a block's first values. Arrow refuses the block if a later one differs."""
    if any(isinstance(value, float) for value in values):
        return pa.float64()
    if whole := [value for value in values if isinstance(value, int)]:
        return pa.uint64() if max(whole) >= 2**63 else pa.int64()
    return pa.string()


def _by_python(block: Block, wanted: list[str]) -> Batch:
    rows, broken = {}, []
    for number, line in zip(block.numbers, block.lines(), strict=True):
        if (record := _record(line)) is not None:
            rows[number] = [_text(record.get(name)) for name in wanted]
        elif is_content(line):
            broken.append((number, line))
    return text_batch(rows, broken)
