"""Delimited text into columns. Arrow splits regular blocks of lines, and Python the rest."""

import re
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

from ...errors import InputError
from .base import Batch, text_batch
from .fields import SPACES, single, split, split_row
from .layout import DELIMITERS, Layout, is_value, split_header
from .lines import COMMENTS, PADDING, Block, count_byte, is_content

W3C_HEADER = re.compile(r"#\s*fields\s*:", re.IGNORECASE)


@dataclass
class Splitter:
    layout: Layout
    width: int
    positions: list[int]
    source: str
    optional: int = 0  # how many columns may be missing at the end of a row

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
        header = self.layout.header_line.encode()
        return bool(header) and max(header).to_bytes() in data and header + b"\n" in data

    def _by_python(self, block: Block) -> Batch:
        lines, rows, broken, at = block.lines(), {}, [], 0
        while at < len(lines):
            fields, taken = split_row(lines, at, self.layout.delimiter)
            if taken > 1 and len(fields) != self.width:
                fields, taken = split_row([lines[at]], 0, self.layout.delimiter)
            if self.layout.header and W3C_HEADER.match(lines[at]):
                self._follow(lines[at], block.numbers[at])
            elif not self._is_filler(lines[at], fields):
                if self._is_whole(fields := self._repaired(lines[at], fields)):
                    rows[block.numbers[at]] = [fields[position] for position in self.positions]
                else:
                    broken.append((block.numbers[at], lines[at]))
            at += taken
        return text_batch(rows, broken)

    def _follow(self, line: str, number: int) -> None:
        """A server names its fields again when they change."""
        old, new = self.layout.header or [], split_header(line, SPACES)
        if line == self.layout.header_line or len(new) < 2:
            return
        if lost := [old[at] for at in self.positions if old[at] not in new]:
            raise InputError(
                f"{self.source}, line {number}: the new fields lack {lost[0]!r}; to do without "
                "it, set its role in workload.columns to false"
            )
        self.positions = [new.index(old[at]) for at in self.positions]
        self.layout, self.width = replace(self.layout, header=new, header_line=line), len(new)

    def _repaired(self, line: str, fields: list[str]) -> list[str]:
        """The fields of a row that has another delimiter than the rest, or that may be short."""
        if len(fields) == 1 < self.width:
            for other in (split(line, delimiter) for delimiter in DELIMITERS):
                if len(other) == self.width and any(map(is_value, other)):
                    return other
        missing = self.width - len(fields)
        return fields + [""] * missing if missing <= self.optional else fields

    def _is_filler(self, line: str, fields: list[str]) -> bool:
        """Blank rows, comments, and the header again where files were joined."""
        if not is_content(line):
            # An id such as #tag may open a row.
            tag = 0 in self.positions and line[:1] == "#" and line[1:2].isalnum()
            return not (
                tag
                and len(fields) == self.width
                and fields[0][1:] not in (self.layout.header or ())
            )
        return not "".join(fields).strip(PADDING) or (
            self.width > 1 and (fields == self.layout.header or line == self.layout.header_line)
        )

    def _is_whole(self, fields: list[str]) -> bool:
        header = self.layout.header
        if len(fields) == self.width:
            return True
        if len(fields) <= max(self.positions):
            return False
        if len(fields) > self.width:  # a delimiter inside a value would have shifted the columns
            ragged = not header and self.layout.delimiter == SPACES
            return ragged or not "".join(fields[self.width :]).strip(PADDING)
        # Editors trim the tabs of empty fields from the end of a line.
        return not header or self.layout.delimiter == "\t" or not any(header[len(fields) :])
