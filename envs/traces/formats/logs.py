"""The access logs of Apache, nginx and Squid."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .base import Batch, Table
from .lines import Block, Text, is_content

# Each is read by Arrow's RE2, which takes linear time whatever a line holds.
PATTERNS = {
    # The Common Log Format, perhaps after a virtual host, and with any further fields.
    "apache": (
        r"^(?:[\w.-]+:\d+ )?(?P<client>\S+) +\S+ +\S.*? \[(?P<time>[^\]]+)\] +"
        r'"(?P<method>[^ "]*) *(?P<item>.*?)(?: +HTTP/[\d.]+)? *" +'
        r"(?P<status>\d{3}|-) +(?P<size>-?\d+|-)(?:\s|$)"
    ),
    "squid": (
        r"^(?P<time>\d+(?:\.\d+)?)\s+-?\d+\s+(?P<client>\S+)\s+\w+/(?P<status>\d+)\s+"
        r"(?P<size>-?\d+|-)\s+(?P<method>\S+)\s+(?P<item>\S+)(?:\s|$)"
    ),
}
PROBE_LINES = 50


def recognise(text: Text) -> str | None:
    lines = pa.array(text.content[:PROBE_LINES])
    found = (
        f
        for f, pattern in PATTERNS.items()
        if pc.any(pc.match_substring_regex(lines, pattern)).as_py()
    )
    return next(found, None)


def read(text: Text, format: str) -> Table:
    pattern = PATTERNS[format]
    names = list(re.compile(pattern).groupindex)
    # Every line has these fields, however odd the first lines are.
    typical = {"method": "GET", "status": "200"}

    def batches(positions: list[int]) -> Iterator[Batch]:
        return (_split(block, pattern, positions) for block in text.blocks())

    return Table(format, names, lambda at: [typical.get(names[at], names[at])], batches)


def _split(block: Block, pattern: str, positions: list[int]) -> Batch:
    lines, numbers = block.filled()
    fields = pc.extract_regex(lines, pattern)
    commented = pc.starts_with(lines, "#")
    matched = np.asarray(pc.and_not(fields.is_valid(), commented), bool)
    others = zip(numbers[~matched].tolist(), lines.filter(~matched).to_pylist(), strict=True)
    broken = [(number, line) for number, line in others if is_content(line)]
    return Batch([fields.field(at).filter(matched) for at in positions], numbers[matched], broken)
