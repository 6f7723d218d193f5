"""Opening a graph's file, and calling its format's reader. No parser is ever given a path."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, InputWarning
from ..helpers.text import Decoder, is_binary, read_bytes
from . import formats
from .building import LimitError
from .edge_list import read_edge_list
from .formats import FORMATS, HEAD, format_of
from .graph import Graph, Reading
from .node_link import read_node_link
from .sections import read_ndnsim, read_sndlib

MAX_GRAPH_BYTES = 8 << 20

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_PACKED = re.compile(rb"\x1f\x8b|PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd")
# Only these, since Python's codecs include zlib and others that unpack.
_DECLARED = re.compile(
    rb"(?i)\s*<\?xml[^>]*encoding\s*=\s*[\"']((iso|windows|cp|koi8|shift|euc|gb|big5)[\w-]*)"
)


def located(path: str | os.PathLike[str], folder: Path) -> Path:
    """Where `path` leads from `folder`."""
    text = os.fspath(path)
    if _URL.match(text):
        raise InputError(f"{text} is a URL, and nothing is fetched; download it, and give its path")
    if not text.strip():
        raise InputError("the path is empty")
    return folder / os.path.expanduser(text)


def read_graph(path: Path) -> Graph:
    """Each of the reading's doubts is also a warning."""
    text, guessed = _text(path)
    form = format_of(text[:HEAD], path.suffix)
    try:
        graph = _parse(text, form)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    doubts = [f"{path}: {doubt}" for doubt in graph.reading.doubts]
    if guessed and not "".join(graph.names).isascii():
        doubts.append(f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8")
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return replace(graph, reading=Reading(str(path), form, graph.reading.notes, doubts))


def _parse(text: str, form: str) -> Graph:
    """Two imports wait, since networkx is slow to load."""
    match form:
        case formats.GRAPHML:
            from .graphml import read_graphml

            return read_graphml(text)
        case formats.GML:
            from .gml import read_gml

            return read_gml(text)
        case formats.NODE_LINK:
            return read_node_link(text)
        case formats.NDNSIM:
            return read_ndnsim(text)
        case formats.SNDLIB:
            return read_sndlib(text)
        case formats.ROCKETFUEL:
            return read_edge_list(text, spaced=True)
        case formats.EDGE_LIST:
            try:
                return read_edge_list(text)
            except LimitError:
                raise
            except InputError as error:  # any text of no known format ends here
                raise InputError(f"{error}. A graph's file is {FORMATS}") from None
    raise InputError(f"this looks like {form}; save the graph as {FORMATS}")


def _text(path: Path) -> tuple[str, bool]:
    """The file's text, and whether its encoding had to be guessed."""
    content = _content(path)
    if _PACKED.match(content):
        raise InputError(f"{path} is compressed or a workbook; unpack it, or save it as CSV")
    if is_binary(content[:4096]):
        raise InputError(f"{path} is a binary file, not {FORMATS}")
    decoder = Decoder(path)
    text = decoder.text(content)
    if decoder.guessed and (declared := _DECLARED.match(content[:200])):
        try:
            return Decoder(path, declared[1].decode()).text(content), False
        except LookupError:
            pass  # so the guess stands, with its warning
    if not text.strip():
        raise InputError(f"{path} is empty")
    if "\0" in text:
        raise InputError(f"{path} has zero bytes in it, so it is damaged or not {FORMATS}")
    return text, decoder.guessed


def _content(path: Path) -> bytes:
    if not os.path.exists(path):
        raise InputError(f"no such file: {path}")
    if not os.path.isfile(path):
        what = "a folder" if os.path.isdir(path) else "a pipe or a device"
        raise InputError(f"{path} is {what}; give a file of {FORMATS}")
    return read_bytes(path, MAX_GRAPH_BYTES, f"{MAX_GRAPH_BYTES >> 20} MiB")
