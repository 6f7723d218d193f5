"""GML. It is put into the one dialect that networkx reads right, line for line."""

import re
from collections.abc import Iterator

import networkx

from ..errors import InputError
from .building import MAX_DEPTH, check_size, from_networkx
from .graph import Graph

_TOKEN = re.compile(r'\n|#.*|"[^"]*+"?|[\[\]]|[^\s\[\]"]++')
_KEY = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_STRUCTURE = {"graph", "node", "edge", "id", "source", "target"}
# Keys that only keep links apart, by the list that they are in. They are renamed to `_UNUSED`.
_IGNORED = {("graph", "directed"), ("graph", "multigraph"), ("edge", "key"), ("edge", "id")}
_UNUSED = "unused_by_leafcache"


def read_gml(text: str) -> Graph:
    lines = " ".join(_tokens(text)).split("\n")
    try:
        graph = networkx.parse_gml(lines, label=None)
    except networkx.NetworkXError as error:
        raise InputError(f"not valid GML: {error!s:.200}") from None
    except (AttributeError, TypeError, ValueError):  # it checks no shapes
        raise InputError(
            "not valid GML: expected node [ id 1 ... ] and edge [ source 1 target 2 ... ], "
            "each with these keys once, within graph [ ... ]"
        ) from None
    for *_, attributes in graph.edges(data=True):
        attributes.pop(_UNUSED, None)
    return from_networkx(graph)


def _tokens(text: str) -> Iterator[str]:
    """Every value comes in quotes, since networkx takes 1e-05 for a 1 and a key `e`."""
    within: list[str] = []
    key, line, nodes = None, 1, 0
    for token in (match[0] for match in _TOKEN.finditer(text)):
        if token == "\n" or token.startswith("#"):
            pass
        elif key is None and token == "]" and within:
            within.pop()
            yield token
        elif key is None:
            if token[0] in '"[]+-.0123456789':
                raise InputError(f"line {line}: expected a GML key, not {token!r:.60}")
            key = token.lower() if token.lower() in _STRUCTURE else token
            ignored = not _KEY.fullmatch(key) or (*within[-1:], key) in _IGNORED
            yield _UNUSED if ignored else key
        elif token == "[":
            within.append(key)
            if len(within) > MAX_DEPTH:
                raise InputError(f"line {line}: lists are nested more than {MAX_DEPTH} deep")
            check_size(nodes := nodes + (within == ["graph", "node"]))
            key = None
            yield "[ multigraph 1" if within == ["graph"] else "["
        elif token == "]":
            raise InputError(f"line {line}: the key {key!r:.60} has no value")
        elif token.count('"') == 1:
            raise InputError(f"line {line}: a quote is never closed; is the file cut off?")
        else:
            key = None
            yield '"{}"'.format(token.strip('"').replace("\n", " "))
        if breaks := token.count("\n"):
            line += breaks
            yield "\n" * breaks
    if within or key:
        raise InputError(f"line {line}: the file ends before the graph does; is it cut off?")
