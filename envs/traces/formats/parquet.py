"""Apache Parquet."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ..archives import Content
from .base import BATCH_ROWS, Batch, Table, plain, sample_of


def recognise(content: Content) -> str | None:
    return "parquet" if content.head.startswith(b"PAR1") and b"\0" in content.head else None


def read(content: Content) -> Table:
    with _sound(content):
        file = pq.ParquetFile(_seekable(content), page_checksum_verification=True, pre_buffer=False)
        names = file.schema_arrow.names

    def parts(positions: list[int], rows: int) -> Iterator[list[pa.Array]]:
        with _sound(content):
            for part in file.iter_batches(
                rows, columns=[names[at] for at in positions], use_threads=False
            ):
                yield [plain(part[names[at]]) for at in positions]

    def sample(at: int) -> list[str]:
        return next((sample_of(column) for (column,) in parts([at], 4096)), [])

    def batches(positions: list[int]) -> Iterator[Batch]:
        row = 1
        for columns in parts(positions, BATCH_ROWS):
            yield Batch(columns, range(row, row := row + len(columns[0])))

    return Table("parquet", names, sample, batches)


def _seekable(content: Content) -> pa.NativeFile:
    """Parquet is read from its end, so an archive or a pipe is first copied to a temporary file."""
    if not content.compression and content.path.is_file():
        return content.closing.enter_context(pa.OSFile(str(content.path)))
    copy = content.closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    copy.writelines(content.chunks())
    return pa.PythonFile(copy, "r")


@contextmanager
def _sound(content: Content) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, UnicodeError, KeyError) as error:
        raise InputError(f"{content.path} is cut off, damaged or not Parquet: {error}") from None
