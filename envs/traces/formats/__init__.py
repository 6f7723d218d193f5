"""The forms in which traces come. A new one is a small file, and a line in `READERS`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ...errors import InputError, unknown
from ...helpers.text import is_binary
from ..archives import Content, open_content
from ..columns import simplify
from ..options import ReadOptions
from ..report import Report
from . import delimited, jsonl, logs, oracle_general, parquet
from .base import Batch, Table
from .lines import Text
from .memory import memory_table

__all__ = ["Batch", "Table", "memory_table", "open_table"]

BINARY_READERS: dict[str, Callable[[Content], Table]] = {
    "parquet": parquet.read,
    "oracleGeneral": oracle_general.read,
}
READERS: dict[str, Callable[[Text, str], Table]] = {
    "jsonl": jsonl.read,
    "apache": logs.read,
    "squid": logs.read,
    "delimited": delimited.read,
    "csv": delimited.read,
    "tsv": delimited.read,
    "ids": delimited.read,
    "movielens": delimited.read,
    "webcachesim": delimited.read,
}
SYNONYMS = {
    "apache": ("nginx", "clf", "common", "combined"),
    "jsonl": ("json", "jsonlines", "ndjson"),
    "ids": ("txt",),
    "tsv": ("wikimedia",),
    "webcachesim": ("lrb",),
}


@contextmanager
def open_table(path: Path, options: ReadOptions, report: Report) -> Iterator[Table]:
    """Open a file in the format that the user states, or else in the one that its content shows."""
    stated = _format_named(options.format) if options.format else None
    with open_content(path) as content:
        name = stated or _binary_format(content)
        if name in BINARY_READERS:
            report.unit = "row"
            yield replace(BINARY_READERS[name](content), compression=content.compression)
            return
        if is_binary(content.head) and not options.encoding:
            raise InputError(
                f"{path} is not text, nor recognised as {' or '.join(BINARY_READERS)}; if it is "
                "one of them, set workload.format"
            )
        text = Text(content, options, report)
        name = name or jsonl.recognise(text) or logs.recognise(text) or "delimited"
        table = READERS[name](text, name)
        yield replace(table, compression=content.compression, encoding=text.decoder.encoding)
        if text.decoder.guessed:
            report.note(
                "encoding",
                "bytes that are not UTF-8 were read as Windows-1252; if the file has another "
                "encoding, set workload.encoding",
            )


def _binary_format(content: Content) -> str | None:
    return parquet.recognise(content) or oracle_general.recognise(content)


def _format_named(stated: str) -> str:
    for name in (names := [*READERS, *BINARY_READERS]):
        if simplify(stated) in (name.lower(), *SYNONYMS.get(name, ())):
            return name
    raise unknown("workload.format", stated, names)
