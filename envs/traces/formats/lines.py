"""A text file as blocks of whole lines, each of which knows where in the file it is."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...helpers.limits import MAX_LINE_BYTES
from ...helpers.text import Decoder
from ..files.content import Content
from ..options import ReadOptions
from ..report import EmptyError, Report

HEAD_LINES = 1_000
PADDING = " \t\v\f\0\x1a\xa0"  # DOS ends a file with 0x1a, and a crash may leave zeros
COMMENTS = ("#", "// ", "% ", "```")
MAX_QUOTED_LINES = 100  # how many lines one quoted field may span


@dataclass(frozen=True)
class Block:
    data: bytes  # each line ends with a line feed
    numbers: range

    def lines(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]

    def content(self) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments, trimmed, each after its number."""
        numbered = zip(self.numbers, self.lines(), strict=True)
        return ((number, line.strip(PADDING)) for number, line in numbered if is_content(line))

    def filled(self) -> tuple[pa.Array, np.ndarray]:
        """The lines that are not blank, trimmed, and their numbers."""
        lines = pc.split_pattern(pa.array([self.data], pa.string()), "\n").flatten()
        lines = pc.utf8_trim(lines, PADDING)
        rows = np.flatnonzero(pc.binary_length(lines).to_numpy())
        return lines.take(rows), rows + self.numbers.start


class Text:
    """An open text file. `head` has its first lines, from which the layout is judged."""

    def __init__(self, content: Content, options: ReadOptions, report: Report) -> None:
        self.path, self.options, self.report = content.path, options, report
        self.given = options.columns or {}
        self._lines: int | None = None  # known at the end
        self.decoder = Decoder(content.path, options.encoding)
        self._rest = self._blocks(self.decoder.pieces(content.chunks()))
        self._first = next(self._rest, Block(b"", range(1, 1)))
        self._read_head()
        if not self.content:
            raise EmptyError(f"{self.path} is empty, but for blank lines or comments")

    def blocks(self, skip: int = 0) -> Iterator[Block]:
        """All lines but the first `skip` of the head."""
        first = Block(self._first.data.split(b"\n", skip)[-1], self._first.numbers[skip:])
        return chain([first] if first.data else [], self._rest)

    def rewrite(self, change: Callable[[Block], Block]) -> None:
        """Pass every block through `change`, which must keep the number of its lines."""
        self._first, self._rest = change(self._first), map(change, self._rest)
        self._read_head()

    def close(self) -> None:
        """Add to the report what only the whole file shows."""
        if self._lines:
            others = self._lines - self.report.rows - self.report.passed_over.total()
            self.report.passed_over += Counter({"header, comment or blank": others})
        if self.decoder.guessed:
            self.report.note(
                "encoding",
                "bytes that are not UTF-8 were read as Windows-1252; if the file has another "
                "encoding, set workload.encoding",
            )

    def _read_head(self) -> None:
        lines = self._first.data.split(b"\n", HEAD_LINES)[:-1]
        self.head = [line.decode() for line in lines]
        self.content = [line.strip(PADDING) for line in self.head if is_content(line)]

    def _blocks(self, pieces: Iterator[bytes]) -> Iterator[Block]:
        line, held = 1, b""
        for piece in pieces:
            unfinished = len(held) - held.rfind(b"\n") - 1
            if unfinished + (piece.find(b"\n") + 1 or len(piece) + 1) - 1 > MAX_LINE_BYTES:
                place = self.report.place(line + held.count(b"\n"))
                raise InputError(f"{place} is longer than the limit of {MAX_LINE_BYTES:,} bytes")
            held += piece
            if len(held) >= MAX_LINE_BYTES // 2 and (end := _end_of_rows(held)):
                data, held = held[:end], held[end:]
                block = Block(data, range(line, line + count_byte(data, "\n")))
                yield block
                line = block.numbers.stop
        if held:
            held = held.removesuffix(b"\n") + b"\n"
            yield Block(held, range(line, line := line + count_byte(held, "\n")))
        self._lines = line - 1


def is_content(line: str) -> bool:
    line = line.strip(PADDING)
    return bool(line) and not line.startswith(COMMENTS)


def count_byte(data: bytes, byte: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte)))


def _end_of_rows(data: bytes) -> int:
    """Where the last whole line ends, or a little earlier if that is inside a quoted field."""
    last = end = data.rfind(b"\n") + 1
    quotes = count_byte(data[:end], '"') if b'"' in data else 0
    for _ in range(MAX_QUOTED_LINES):
        if quotes % 2 == 0:
            return end or last
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return last
