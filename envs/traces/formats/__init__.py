"""The forms in which traces come. A new one is a small file, and a line in `READERS`."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...errors import InputError, unknown
from ...helpers.text import is_binary
from ..columns.vocabulary import simplify
from ..files.content import Content, reporting_damage
from ..options import ReadOptions
from ..report import EmptyError, Report
from . import (
    delimited,
    envelopes,
    headerless,
    json_document,
    jsonl,
    libcachesim,
    logs,
    pairs,
    parquet,
)
from .base import Batch, Table
from .lines import Text
from .memory import memory_table

__all__ = ["Batch", "Table", "memory_table", "open_table"]

BINARY_READERS: dict[str, Callable[[Content], Table]] = {
    "parquet": parquet.read,
    "oracleGeneral": libcachesim.read_oracle_general,
    "lcs": libcachesim.read_lcs,
}
READERS: dict[str, Callable[[Text, str], Table]] = {
    "jsonl": jsonl.read,
    **dict.fromkeys(pairs.PAIRS, pairs.read),
    **dict.fromkeys(("apache", "squid", "log"), logs.read),
    **dict.fromkeys(("delimited", "csv", "tsv", *headerless.NAMES), delimited.read),
}
SYNONYMS = {
    "apache": ("nginx", "clf", "common", "combined"),
    "jsonl": ("json", "jsonlines", "ndjson"),
    "ids": ("txt",),
    "csv": ("xlsx",),
    "tsv": ("wikimedia",),
    "webcachesim": ("lrb",),
}
NOT_TRACES = {
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": "a 7z or rar archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, perhaps from a failed download",
}


@contextmanager
def open_table(content: Content, options: ReadOptions, report: Report) -> Iterator[Table]:
    """A file in the format that the user states, or else in the one that its content shows."""
    stated = _format_named(options.format) if options.format else None
    _refuse_what_is_no_trace(content)
    with reporting_damage(content.path):
        name = stated or parquet.recognise(content) or libcachesim.recognise(content)
        if name in BINARY_READERS:
            report.unit = "row"
            yield replace(BINARY_READERS[name](content), compression=content.compression)
        elif is_binary(content.head) and not options.encoding:
            raise InputError(
                f"{content.path} is not text, nor recognised as {' or '.join(BINARY_READERS)}; if "
                "it is one of them, set workload.format"
            )
        elif name in (None, "jsonl") and json_document.recognise(content, options):
            report.unit = "record"
            yield replace(json_document.read(content, options), compression=content.compression)
        else:
            text = Text(content, options, report)
            table = _text_table(text, name)
            yield replace(table, compression=content.compression, encoding=text.decoder.encoding)
            text.close()


def _text_table(text: Text, stated: str | None) -> Table:
    if not stated and jsonl.recognise(text) and envelopes.unwrap(text):
        return logs.read(text, "log")
    if name := stated or jsonl.recognise(text) or pairs.recognise(text):
        return READERS[name](text, name)
    return logs.recognise(text) or delimited.read(text, "delimited")


def _refuse_what_is_no_trace(content: Content) -> None:
    if not content.head:
        raise EmptyError(f"{content.path} is empty")
    for magic, description in NOT_TRACES.items():
        if re.match(magic, content.head):
            raise InputError(f"{content.path} is {description}")


def _format_named(stated: str) -> str:
    for name in (names := [*READERS, *BINARY_READERS]):
        if simplify(stated) in (simplify(name), *SYNONYMS.get(name, ())):
            return name
    raise unknown("workload.format", stated, names)
