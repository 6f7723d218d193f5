"""CSV, TSV and similar formats: which delimiter, which header, which names."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ...errors import InputError
from ..columns.vocabulary import gives_item_by_position
from ..report import EmptyError
from . import guess_checks, headerless
from .base import SAMPLE_ROWS, Batch, Table
from .fields import SPACES, split
from .layout import DELIMITERS, Layout, find_layout
from .lines import Text, is_content
from .splitter import Splitter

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
    lines = [line for line in text.head[layout.start :] if line != layout.header_line]
    lines = list(filter(is_content, lines))[:SAMPLE_ROWS]
    rows = [fields for line in lines if any(fields := split(line, layout.delimiter))]
    if not rows and not layout.header:
        raise EmptyError(f"{text.path} has no rows of requests")
    if layout.header and format not in headerless.NAMES.keys() - {"ids"}:
        format, names = "delimited", headerless.with_units(layout.header)
    else:
        format, names = _by_position(text, format, rows, layout)
    _report_titles(text, layout)
    optional = headerless.LAYOUTS.get(format, {}).get("optional", 0)
    named = (bool(layout.header) and format == "delimited") or format in headerless.LAYOUTS

    def batches(positions: list[int]) -> Iterator[Batch]:
        splitter = Splitter(layout, len(names), positions, str(text.path), optional)
        return map(splitter.split, text.blocks(layout.start))

    return Table(
        FORMAT_NAMES.get(layout.delimiter, format) if format == "delimited" else format,
        names,
        lambda at: headerless.column(rows, at),
        batches,
        named,
        layout.delimiter,
    )


def _by_position(
    text: Text, format: str, rows: list[list[str]], layout: Layout
) -> tuple[str, list[str]]:
    width = len(layout.header) if layout.header else Counter(map(len, rows)).most_common(1)[0][0]
    if format in headerless.NAMES:
        names = headerless.NAMES[format]
        if len(names) - headerless.LAYOUTS.get(format, {}).get("optional", 0) > width:
            raise InputError(
                f"workload.format is {format!r}, which has {len(names)} columns, but {text.path} "
                f"has {width}"
            )
    elif gives_item_by_position(text.given):
        format, names = "delimited", ()
    else:
        format, names = headerless.guess(text, rows, width, layout.delimiter)
        if format != "delimited" and (
            doubt := guess_checks.doubt(format, names, rows, layout.delimiter, text.given)
        ):
            text.report.note("columns", doubt)
    return format, [*names, *headerless.numbered(width)[len(names) :]]


def _report_titles(text: Text, layout: Layout) -> None:
    above = (line for line in text.head[: layout.start] if line != layout.header_line)
    if titles := list(filter(is_content, above)):
        text.report.passed_over["title"] = len(titles)
        if not layout.header:
            text.report.note("title", f"{titles[-1]!r:.80} was taken as a title, not as a row")
