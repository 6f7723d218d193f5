"""The bytes of a file, decompressed according to its content."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..helpers.limits import MAX_LINE_BYTES

CHUNK = MAX_LINE_BYTES  # so that only a line which spans chunks can be too long

CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gz": (rb"\x1f\x8b\x08", gzip.open),
    "bz2": (rb"BZh[1-9](1A|\x17r)", bz2.open),
    "xz": (rb"\xfd7z", lzma.open),
    # The parallel compressor starts with a skippable frame.
    "zst": (rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18", lambda f: pa.CompressedInputStream(f, "zstd")),
}
BUNDLES = {
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"(?s).{257}ustar(\x0000|  \x00)": "a tar archive; unpack it first",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive; unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, perhaps from a failed download",
}
MAX_LAYERS = 3  # a download may wrap an archive once more


@dataclass(frozen=True)
class Content:
    """An open file. It is read once from start to end, so that a pipe will do."""

    path: Path
    compression: str | None
    head: bytes  # the first chunk
    stream: Any
    closing: ExitStack  # for whatever else a format opens

    def chunks(self) -> Iterator[bytes]:
        chunk = self.head
        while chunk:
            yield chunk
            chunk = self.stream.read(CHUNK)


@contextmanager
def open_content(path: Path) -> Iterator[Content]:
    """Open `path`. A failure to read it, now or inside the block, is an `InputError`."""
    layers: list[str] = []
    try:
        with ExitStack() as stack:
            stream = stack.enter_context(path.open("rb"))
            while (codec := _codec(stream.peek(16))) and len(layers) < MAX_LAYERS:
                layers.append(codec)
                stream = io.BufferedReader(stack.enter_context(CODECS[codec][1](stream)))
            head = stream.read(CHUNK)
            if not head:
                raise InputError(f"{path} is empty")
            for magic, description in BUNDLES.items():
                if re.match(magic, head):
                    raise InputError(f"{path} is {description}")
            yield Content(path, "+".join(layers) or None, head, stream, stack)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"cannot read {path}: {reason}") from None
        raise InputError(f"{path} is cut off or damaged: {error}") from None


def _codec(head: bytes) -> str | None:
    return next((name for name, (magic, _) in CODECS.items() if re.match(magic, head)), None)
