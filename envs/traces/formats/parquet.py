"""Apache Parquet."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ..files.content import Content
from .base import BATCH_ROWS, Batch, Table, nested, plain, sample_of


def recognise(content: Content) -> str | None:
    return "parquet" if content.head.startswith(b"PAR1") and b"\0" in content.head else None


def read(content: Content) -> Table:
    with _reporting_damage(content):
        file = pq.ParquetFile(_seekable(content), page_checksum_verification=True, pre_buffer=False)
        paths = list(_paths(file.schema_arrow))
    names = [".".join(path) for path in paths]

    def parts(positions: list[int], rows: int) -> Iterator[list[pa.Array]]:
        with _reporting_damage(content):
            for part in file.iter_batches(
                rows, columns=[names[at] for at in positions], use_threads=False
            ):
                yield [plain(nested(part, paths[at])) for at in positions]

    def sample(at: int) -> list[str]:
        return next((sample_of(column) for (column,) in parts([at], 4096)), [])

    def batches(positions: list[int]) -> Iterator[Batch]:
        row = 1
        for columns in parts(positions, BATCH_ROWS):
            yield Batch(columns, range(row, row := row + len(columns[0])))

    return Table("parquet", names, sample, batches)


def _seekable(content: Content) -> pa.NativeFile:
    if content.on_disk:
        return content.closing.enter_context(pa.OSFile(str(content.path)))
    return pa.PythonFile(content.seekable(), "r")


def _paths(fields: Iterable[pa.Field]) -> Iterator[tuple[str, ...]]:
    """The path of each column, into nested ones too."""
    for field in fields:
        below = _paths(field.type) if pa.types.is_struct(field.type) else [()]
        yield from ((field.name, *path) for path in below)


@contextmanager
def _reporting_damage(content: Content) -> Iterator[None]:
    try:
        yield
    except MemoryError:  # Arrow's is an ArrowException too
        raise
    except (pa.ArrowException, UnicodeError, KeyError) as error:
        raise InputError(f"{content.path} is cut off, damaged or not Parquet: {error}") from None
