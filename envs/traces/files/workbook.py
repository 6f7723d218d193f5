"""The sheets of an Excel workbook, as CSV. Formulas are not run: their stored values are read."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

from ...errors import InputError, InputWarning
from ..columns.vocabulary import named_roles
from .content import stream_of

MAX_ROWS = 1 << 20  # Excel's own limit
HEADER_ROWS, ROWS_AT_ONCE = 30, 1_000


def sheets(file: IO[bytes], path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """The sheet with the best-known header, and those that continue it under the same header."""
    import openpyxl  # slow to import

    with _reporting_damage(path):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        headers = {sheet: header for sheet in book.worksheets if (header := _header(sheet))}
    if not headers:
        raise InputError(f"{path} is empty")
    first = max(headers, key=lambda sheet: len(named_roles(headers[sheet], {})))
    for sheet, header in headers.items():
        if header == headers[first]:
            yield sheet.title, stream_of(_as_csv(sheet, path))
        else:
            message = f"{path}: sheet {sheet.title!r} has other columns than {first.title!r}"
            warnings.warn(f"{message}, and was not read", InputWarning, stacklevel=1)


def _header(sheet: Any) -> list[str]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    rows = filter(any, islice(_rows(sheet), HEADER_ROWS))
    return max(rows, key=lambda row: len(named_roles(row, {})), default=[])


def _rows(sheet: Any) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    if isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", str(cell)):
        return f"{cell}0"  # a true number, whose point cannot be a mark of thousands
    return "" if cell is None else " ".join(str(cell).splitlines())


def _as_csv(sheet: Any, path: Path) -> Iterator[bytes]:
    rows, width, count = _rows(sheet), 0, 0
    while True:
        with _reporting_damage(path):
            part = list(islice(rows, ROWS_AT_ONCE))
        if not part:
            return
        if (count := count + len(part)) > MAX_ROWS:
            raise InputError(f"{path} has more rows than a sheet can hold, {MAX_ROWS:,}")
        width = width or max(map(len, part))  # a row ends at its last cell that is filled
        text = io.StringIO()
        # Between semicolons, a text such as 1.234 is reported as ambiguous: it may mean 1234.
        csv.writer(text, delimiter=";").writerows(row + [""] * (width - len(row)) for row in part)
        yield text.getvalue().encode(errors="backslashreplace")


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
            yield
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path} is a cut off or damaged workbook: {error}") from None
