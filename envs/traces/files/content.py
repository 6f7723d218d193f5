"""The bytes of a file, decompressed according to its content, and within a limit."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ...errors import InputError
from ...helpers.limits import MAX_LINE_BYTES

CHUNK = MAX_LINE_BYTES  # so that only a line which spans chunks can be too long

CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gz": (rb"\x1f\x8b\x08", gzip.open),
    "bz2": (rb"BZh[1-9](1A|\x17r)", bz2.open),
    "xz": (rb"\xfd7z", lzma.open),
    # The parallel compressor starts with a skippable frame.
    "zst": (rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18", lambda f: pa.CompressedInputStream(f, "zstd")),
}
MAX_LAYERS = 4  # as in a zip of a tar.gz of rotated logs

# Logs shrink 10 to 50 times. A far higher ratio suggests a decompression bomb.
MAX_RATIO, ALWAYS_ALLOWED = 200, 256 << 20
PIPE_BYTES = 1 << 30  # what a pipe counts as, since it has no size


class UnpackLimit:
    """The bytes that may still be unpacked from one file, summed over all its layers."""

    def __init__(self, path: Path, stated: float | None) -> None:
        packed = path.stat().st_size if path.is_file() else PIPE_BYTES
        self._path, self._limit = path, stated or max(ALWAYS_ALLOWED, MAX_RATIO * packed)
        self._spent = 0

    def check(self, size: int) -> None:
        if self._spent + size > self._limit:
            raise InputError(
                f"{self._path} unpacks to more than the limit of {self._limit:,.0f} bytes; if you "
                'trust the file, raise workload.max_unpacked, as in "50 GB"'
            )

    def metered(self, stream: Any) -> IO[bytes]:
        def read(size: int) -> bytes:
            self.check(len(data := stream.read(size)))
            self._spent += len(data)
            return data

        return stream_of(iter(lambda: read(CHUNK), b""))


@dataclass(frozen=True)
class Content:
    """An open file. It is read once from start to end, so that a pipe will do."""

    path: Path  # of a member, the archive's path and then the member's name; only for messages
    layers: tuple[str, ...]  # what it was packed in, from the outside
    head: bytes  # the first chunk
    stream: Any
    closing: ExitStack  # for whatever else a format opens

    @property
    def compression(self) -> str | None:
        return "+".join(self.layers) or None

    @property
    def on_disk(self) -> bool:
        return not self.layers and self.path.is_file()

    def chunks(self) -> Iterator[bytes]:
        chunk = self.head
        while chunk:
            yield chunk
            chunk = self.stream.read(CHUNK)

    def seekable(self) -> IO[bytes]:
        """For formats that are read from their end. A stream is copied to a nameless file."""
        if self.on_disk:
            return self.closing.enter_context(self.path.open("rb"))
        copy = self.closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        copy.writelines(self.chunks())
        copy.seek(0)
        return copy


@contextmanager
def decompressed(
    stream: Any, path: Path, layers: tuple[str, ...], limit: UnpackLimit
) -> Iterator[Content]:
    with ExitStack() as stack:
        while (codec := _codec(stream.peek(16))) and len(layers) <= MAX_LAYERS:
            layers += (codec,)
            stream = limit.metered(stack.enter_context(CODECS[codec][1](stream)))
        if len(layers) > MAX_LAYERS:
            raise InputError(f"{path} is packed more than {MAX_LAYERS} times over; unpack it")
        yield Content(path, layers, stream.read(CHUNK), stream, stack)


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Inside the block, a failure to read or unpack `path` is an `InputError`."""
    try:
        yield
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        tarfile.TarError,
        zipfile.BadZipFile,
    ) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"cannot read {path}: {reason}") from None
        raise InputError(f"{path} is cut off or damaged: {error}") from None


def stream_of(chunks: Iterator[bytes]) -> IO[bytes]:
    """Chunks as a file that can be read once."""
    return io.BufferedReader(_Chunks(chunks))


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        held = self._held or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(held))
        buffer[:count], self._held = held[:count], held[count:]
        return count


def _codec(head: bytes) -> str | None:
    return next((name for name, (magic, _) in CODECS.items() if re.match(magic, head)), None)
