"""Lines of named values: logfmt's `key=value`, and LTSV's `key:value` between tabs."""

import re
from collections.abc import Iterator

from ...errors import InputError
from ..columns.vocabulary import TYPES, named_roles
from .base import Batch, Table
from .lines import Text
from .records import Fields, Record
from .syslog import split_prefix

PAIRS = {
    "logfmt": re.compile(r'(?:^| +)([\w.@-]+)=("(?:[^"\\]|\\.)*+"|\S*+)'),
    "ltsv": re.compile(r"(?:^|\t)([\w.-]+):([^\t]*+)"),
}
PROBE_LINES = 20


def recognise(text: Text) -> str | None:
    for format in PAIRS:
        for line in text.content[:PROBE_LINES]:
            record = _record(line, format) or {}
            is_header = all(re.fullmatch(TYPES, v.strip().lower()) for v in record.values())
            if len(record) > 1 and not is_header and "item" in named_roles(record, text.given):
                return format
    return None


def read(text: Text, format: str) -> Table:
    records = [record for line in text.content if (record := _record(line, format))]
    if not records:
        raise InputError(f"{text.path} has no line in the {format} format")
    fields = Fields(records)

    def batches(positions: list[int]) -> Iterator[Batch]:
        for block in text.blocks():
            rows = ((number, _record(line, format) or line) for number, line in block.content())
            yield fields.batch(positions, rows)

    return Table(format, fields.names, fields.sample, batches)


def _record(line: str, format: str) -> Record | None:
    """The pairs of a line that has nothing else."""
    line, record, at = split_prefix(line)[2], {}, 0
    while at < len(line) and (pair := PAIRS[format].match(line, at)):
        record[pair[1]], at = pair[2].strip('"'), pair.end()
    return record if at == len(line) else None
