"""CSV, TSV and their kin. Arrow splits regular blocks of lines, and Python the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

from ...errors import InputError
from . import headerless
from .base import SAMPLE_ROWS, Batch, Table, text_batch
from .fields import SPACES, single, split, split_row
from .layout import DELIMITERS, Layout, find_layout
from .lines import COMMENTS, PADDING, Block, Text, count_byte, is_content

MAX_COLUMNS = 10_000
FORMAT_DELIMITERS: dict[str, Sequence[str | None]] = {
    "csv": (";", ",", None),
    "tsv": ("\t", None),
    "ids": (None,),
}
FORMAT_NAMES = {",": "csv", ";": "csv", "\t": "tsv", None: "ids"}


def read(text: Text, format: str) -> Table:
    if any(text.content[0].count(delimiter) >= MAX_COLUMNS for delimiter in DELIMITERS):
        raise InputError(
            f"{text.path} starts with more than {MAX_COLUMNS:,} columns; a trace has one request "
            "on each line"
        )
    stated = {"\\t": "\t", "tab": "\t", "space": SPACES}.get(d := text.options.delimiter or "", d)
    layout = find_layout(
        text, [stated] if stated else FORMAT_DELIMITERS.get(format, (*DELIMITERS, None))
    )
    lines = list(filter(is_content, text.head[layout.start :]))[:SAMPLE_ROWS]
    rows = [fields for line in lines if any(fields := split(line, layout.delimiter))]
    if not rows and not layout.header:
        raise InputError(f"{text.path} has no rows of requests")
    width = len(layout.header) if layout.header else Counter(map(len, rows)).most_common(1)[0][0]
    columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
    if layout.header and format not in ("movielens", "webcachesim"):
        format, names = "delimited", layout.header
    else:
        format, names = _by_position(text, format, columns, layout)
    titles = list(filter(is_content, text.head[: layout.start]))
    if titles and layout.delimiter is None and not layout.header:
        text.report.note("title", f"{titles[-1]!r:.80} was taken as a title, not as an id")
    if format == "delimited":
        format = FORMAT_NAMES.get(layout.delimiter, format)

    def batches(positions: list[int]) -> Iterator[Batch]:
        splitter = _Splitter(layout, width, positions, text.head[layout.start - 1].encode())
        return map(splitter.split, text.blocks(layout.start))

    return Table(
        format, names, columns.__getitem__, batches, names is layout.header, layout.delimiter
    )


def _by_position(
    text: Text, format: str, columns: Sequence[Sequence[str]], layout: Layout
) -> tuple[str, list[str]]:
    filled = list(columns)
    while len(filled) > 1 and not any(filled[-1]):
        filled.pop()
    given = text.options.columns or {}
    if format in headerless.NAMES:
        names: Sequence[str] = headerless.NAMES[format]
        if len(names) > len(columns):
            raise InputError(
                f"workload.format is {format!r}, which has {len(names)} columns, but {text.path} "
                f"has {len(columns)}"
            )
    elif type(given.get("item")) is int:
        format, names = "delimited", ()
    else:
        format, names = headerless.guess(text, filled, layout.delimiter)
    return format, [*names, *(f"column {at + 1}" for at in range(len(names), len(columns)))]


@dataclass(frozen=True)
class _Splitter:
    layout: Layout
    width: int
    positions: list[int]
    header_line: bytes

    def split(self, block: Block) -> Batch:
        return self._by_arrow(block) or self._by_python(block)

    def _by_arrow(self, block: Block) -> Batch | None:
        """The batch, if each line of the block is one full row."""
        data, delimiter = block.data, self.layout.delimiter
        if self._is_irregular(data):
            return None
        if delimiter is None:
            lines, numbers = block.filled()
            return Batch([lines], numbers)
        if single(delimiter) != delimiter:
            data = data.replace(delimiter.encode(), single(delimiter).encode())
        wanted = [str(at) for at in self.positions]
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    column_names=[str(at) for at in range(self.width)],
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                csv.ParseOptions(delimiter=single(delimiter)),
                # Text, so that no id is taken for a number.
                csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != len(block.numbers) or not pc.min(pc.binary_length(table[0])).as_py():
            return None
        return Batch([column.chunk(0) for column in table.combine_chunks().columns], block.numbers)

    def _is_irregular(self, data: bytes) -> bool:
        # Looking for one byte is far faster than looking for several, so each search starts so.
        for mark in (comment.encode() for comment in COMMENTS):
            if mark[:1] in data and (data.startswith(mark) or b"\n" + mark in data):
                return True
        delimiter = self.layout.delimiter
        if b'"' in data and (
            delimiter is None or count_byte(data, '"') % 2 or (b" " in data and b' "' in data)
        ):
            return True
        if delimiter == SPACES and b"\t" in data:
            return True
        header = self.header_line
        return (
            bool(self.layout.header) and max(header).to_bytes() in data and header + b"\n" in data
        )

    def _by_python(self, block: Block) -> Batch:
        lines, rows, broken, at = block.lines(), {}, [], 0
        while at < len(lines):
            fields, taken = split_row(lines, at, self.layout.delimiter)
            if taken > 1 and len(fields) != self.width:
                fields, taken = split_row([lines[at]], 0, self.layout.delimiter)
            if not self._is_filler(lines[at], fields):
                if self._is_whole(fields):
                    rows[block.numbers[at]] = [fields[position] for position in self.positions]
                else:
                    broken.append((block.numbers[at], lines[at]))
            at += taken
        return text_batch(rows, broken)

    def _is_filler(self, line: str, fields: list[str]) -> bool:
        """Blank rows, comments, and the header again where files were joined."""
        if not is_content(line):
            # An id such as #tag may open a row.
            tag = self.positions[0] == 0 and line[:1] == "#" and line[1:2].isalnum()
            return not (
                tag
                and len(fields) == self.width
                and fields[0][1:] not in (self.layout.header or ())
            )
        return not "".join(fields).strip(PADDING) or (
            self.width > 1 and fields == self.layout.header
        )

    def _is_whole(self, fields: list[str]) -> bool:
        header = self.layout.header
        if len(fields) == self.width:
            return True
        if len(fields) <= self.positions[-1]:
            return False
        if len(fields) > self.width:  # a delimiter inside a value would have shifted the columns
            ragged = not header and self.layout.delimiter == SPACES
            return ragged or not "".join(fields[self.width :]).strip(PADDING)
        # Editors trim the tabs of empty fields from the end of a line.
        return not header or self.layout.delimiter == "\t" or not any(header[len(fields) :])
