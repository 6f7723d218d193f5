"""Opening a graph's file, and finding its format. No parser is ever given a path."""

import os
import re
import warnings
from pathlib import Path

from ..errors import InputError, InputWarning
from ..helpers.text import Decoder, is_binary, read_bytes
from .edge_list import read_edge_list
from .graph import Graph

MAX_GRAPH_BYTES = 8 << 20
HEAD = 1 << 16
FORMATS = "GraphML, GML or an edge list"
SUFFIXES = {".graphml": "graphml", ".gml": "gml", ".edgelist": "edges", ".edges": "edges"}

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_PACKED = re.compile(rb"\x1f\x8b|PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd")
_XML = re.compile(r"\s*+<(\?xml|!|(\w+:)?graphml\b|gexf\b|html\b)")
_GML = re.compile(r'(?im)^[ \t]*+(\w++[ \t]++("[^"\n]*+"|[\d.]++)[ \t]++)*+graph(\s|#.*+)*+\[')
_OTHERS = {
    "JSON": r'\s*+(\{\s*+"|\[\s*+[\[{"])',
    "DOT": r"\s*+(strict )?(di)?graph\b[^\n{]*+\{(?!['}])",
    "Pajek": r"(?i)\s*+\*(vertices|network)\b",
}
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


def is_graph_file(path: Path, head: str) -> bool:
    """Whether its name or its first lines show that a file is a graph, and not a trace."""
    is_graphml = _XML.match(head) and re.search(r"<(\w+:)?graphml\b", head)
    return path.suffix.lower() in SUFFIXES or bool(is_graphml or _GML.search(head))


def read_graph(path: Path) -> Graph:
    text, guessed = _text(path)
    try:
        graph = _parse(text, SUFFIXES.get(path.suffix.lower()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if guessed and not "".join(graph.names).isascii():
        message = f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8"
        warnings.warn(message, InputWarning, stacklevel=2)
    return graph


def _parse(text: str, by_suffix: str | None) -> Graph:
    """Content counts before the name. The imports wait, since networkx is slow to load."""
    head = text[:HEAD]
    form = "graphml" if _XML.match(head) else "gml" if _GML.search(head) else by_suffix
    if form == "graphml":
        from .graphml import read_graphml

        return read_graphml(text)
    if form == "gml":
        from .gml import read_gml

        return read_gml(text)
    for other, start in _OTHERS.items():
        if re.match(start, head):
            raise InputError(f"this looks like {other}; save the graph as {FORMATS}")
    return read_edge_list(text)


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
