"""The one place that decodes text as people save it. The output is UTF-8 with LF line ends."""

import codecs
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError

# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\x1b"))


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a BOM or by UTF-16's zero bytes."""
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2], head[1::2]
    for encoding, low, high in ("utf-16-le", even, odd), ("utf-16-be", odd, even):
        if high.count(0) > 0.8 * len(low) and low.count(0) <= 0.02 * len(low):
            return encoding
    return None


def is_binary(head: bytes) -> bool:
    """Whether a file has more control bytes than a stray one in text explains."""
    controls = len(head) - len(head.translate(None, CONTROLS))
    return not marked_encoding(head) and controls > max(1, 0.04 * len(head))


def read_bytes(path: Path, limit: int, limit_in_words: str) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit_in_words}")
    return content


def read_text(path: Path, limit: int) -> tuple[str, bool]:
    """The text of a file of at most `limit` bytes, and whether its encoding had to be guessed."""
    content, decoder = read_bytes(path, limit, f"{limit:,} bytes"), Decoder(path)
    return decoder.text(content), decoder.guessed


class Decoder:
    """Decodes one file, piece by piece.

    A byte-order mark decides the encoding, or else `encoding` does. With neither, the
    file is UTF-8, a byte that does not fit is taken as Windows-1252, and `guessed` becomes true.
    """

    def __init__(self, source: object, encoding: str | None = None) -> None:
        self.source, self.encoding, self.guessed = source, encoding, False

    def text(self, content: bytes) -> str:
        return b"".join(self.pieces([content])).decode()

    def pieces(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        after_return = False
        for piece in filter(None, self._utf8(iter(chunks))):
            split_pair = after_return and piece.startswith(b"\n")
            after_return = piece.endswith(b"\r")
            if b"\r" in piece:
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield piece[1:] if split_pair else piece

    def _utf8(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        chunk = next(chunks, b"")
        self.encoding = marked_encoding(chunk[:4096]) or self.encoding or "utf-8"
        utf8 = codecs.lookup(self.encoding).name == "utf-8"
        decoder = codecs.getincrementaldecoder(self.encoding)(
            "surrogateescape" if utf8 else "strict"
        )
        try:
            while chunk:
                ready = utf8 and chunk.isascii() and not decoder.getstate()[0]
                yield chunk if ready else self._encode(decoder.decode(chunk))
                chunk = next(chunks, b"")
            yield self._encode(decoder.decode(b"", final=True))
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InputError(
                f"{self.source} is cut off, damaged or not {self.encoding} text: {reason}"
            ) from None

    def _encode(self, text: str) -> bytes:
        text = text.replace("\ufeff", "")  # files that were joined have marks in the middle too
        try:
            return text.encode()
        except UnicodeEncodeError:
            self.guessed = True
            return text.translate(_STRAY_BYTES).encode()


# `surrogateescape` keeps byte b as U+DC00 + b. Five bytes have no letter in Windows-1252.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
