"""The files in a zip or tar archive. They are streamed: no member's name reaches the disk."""

import re
import tarfile
import zipfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

from ...errors import InputError
from ..sources import is_hidden, oldest_first
from . import workbook
from .content import Content, UnpackLimit, decompressed, reporting_damage, stream_of

MAX_MEMBERS = 100_000
ZIP, TAR = rb"PK(\x03\x04|\x05\x06)", rb"(?s).{257}ustar(\x0000|  \x00)"
# Python unpacks the other methods with no bound on memory.
ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
ENCRYPTED = 1  # a flag of a zip's member

Members = Iterator[tuple[str, IO[bytes]]]


def contents(path: Path, max_unpacked: float | None) -> Generator[Content, None, None]:
    """The file at `path`, or else each file in it. Each is closed when the next is opened."""
    with reporting_damage(path), path.open("rb") as stream:
        yield from _unpacked(stream, path, (), UnpackLimit(path, max_unpacked))


def _unpacked(
    stream: IO[bytes], path: Path, layers: tuple[str, ...], limit: UnpackLimit
) -> Iterator[Content]:
    with reporting_damage(path), decompressed(stream, path, layers, limit) as content:
        if re.match(ZIP, content.head):
            layer, members = _zip(content, limit)
        elif re.match(TAR, content.head):
            layer, members = "tar", _tar_members(content, limit)
        else:
            yield content
            return
        count = 0
        for count, (name, member) in enumerate(members, 1):
            if count > MAX_MEMBERS:
                raise InputError(f"{path} holds more than the limit of {MAX_MEMBERS:,} files")
            shown = Path(f"{path}/{name if name.isprintable() else ascii(name)}")
            metered = limit.metered(member) if layer != "tar" else member
            yield from _unpacked(metered, shown, (*content.layers, layer), limit)
        if not count:
            raise InputError(f"{path} holds no files")


def _zip(content: Content, limit: UnpackLimit) -> tuple[str, Members]:
    file = content.seekable()
    try:
        archive = content.closing.enter_context(zipfile.ZipFile(file))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"{content.path} is a cut off or damaged zip archive: {error}") from None
    limit.check(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        if member.flag_bits & ENCRYPTED or member.compress_type not in ZIP_METHODS:
            raise InputError(
                f"{content.path}: {member.filename!r} is encrypted, or not packed by zip's usual "
                "method; unpack it first"
            )
    if "xl/workbook.xml" in archive.namelist():
        return "xlsx", workbook.sheets(file, content.path)
    if {"mimetype", "content.xml"} <= set(archive.namelist()):
        raise InputError(f"{content.path} is an OpenDocument file; save it as xlsx or CSV")
    return "zip", _zip_members(archive)


def _zip_members(archive: zipfile.ZipFile) -> Members:
    for member in sorted(archive.infolist(), key=lambda member: oldest_first(member.filename)):
        is_link = member.external_attr >> 28 == 0o12
        if not (member.is_dir() or is_link or is_hidden(member.filename)):
            try:
                stream = archive.open(member)
            except (NotImplementedError, RuntimeError, ValueError) as error:
                raise zipfile.BadZipFile(error) from None
            with stream:
                yield member.filename, stream


def _tar_members(content: Content, limit: UnpackLimit) -> Members:
    stream = stream_of(content.chunks())
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=_WholeHeader) as archive:
        for member in archive:
            if member.isfile() and not is_hidden(member.name):
                file = archive.extractfile(member)
                assert file is not None
                # The holes of a sparse member are the only bytes that tar itself unpacks.
                yield member.name, limit.metered(file) if member.issparse() else file
    for _ in iter(lambda: stream.read(1 << 16), b""):
        pass  # a compressor's checksum is at the very end


class _WholeHeader(tarfile.TarInfo):
    """`tarfile` takes a damaged or missing header for the end, and would silently lose files."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> "_WholeHeader":
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":  # the zeros that do end an archive
                raise
            raise tarfile.ReadError(error) from None
