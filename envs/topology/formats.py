"""Recognising a graph's format by its first lines, or else by its file's suffix."""

import re

GRAPHML, GML, NODE_LINK, EDGE_LIST = "GraphML", "GML", "node-link JSON", "edge list"
ROCKETFUEL, NDNSIM, SNDLIB = "Rocketfuel", "ndnSIM", "SNDlib native"
FORMATS = (
    "GraphML, GML, node-link JSON, an edge list, Rocketfuel's .intra, ndnSIM's annotated topology "
    "or SNDlib's native format"
)
SUFFIXES = {
    ".graphml": GRAPHML,
    ".gml": GML,
    ".edgelist": EDGE_LIST,
    ".edges": EDGE_LIST,
    ".intra": ROCKETFUEL,
}
HEAD = 1 << 16  # characters

_COMMENTS = r"(?:\s++|(?:#|%|//).*+|/\*(?s:.*?)\*/)*+"
_XML = r"\s*+<(?:\?xml|!|(?:\w+:)?graphml\b|[\w:]++(?:\s++[\w:]++=|>\s*+[<\n]|>$))"
# Up to a key of the outermost object, in a file that does not have an object on each line.
_JSON_KEY = r"(?!(?s:.*?)\}\s*+\{)\s*+\{(?:[^][{}]|\{[^{}]*+\})*?"

# Each is matched at the file's start, and the first that fits counts. No trace starts so.
_SIGNATURES = {
    GRAPHML: rf"(?={_XML})(?s:.*?)<(\w+:)?graphml\b",
    "GEXF": rf"(?={_XML})(?s:.*?)<gexf\b",
    "SNDlib's XML": rf"(?={_XML})(?s:.*?)(sndlib\.zib\.de|<networkStructure)",
    NODE_LINK: rf'{_JSON_KEY}("multigraph"\s*:|"nodes"\s*:\s*\['
    r'|"(links|edges)"\s*:\s*\[\s*\{[^{}]*"source")',
    GML: r'(?ims:.*?^)[ \t]*+(\w++[ \t]++("[^"\n]*+"|[\d.]++)[ \t]++)*+(?i:graph)(\s|#.*+)*+\[',
    SNDLIB: rf"{_COMMENTS}(\?SNDlib native|(META|NODES)\s*+\([ \t]*+\n)",
    NDNSIM: rf"{_COMMENTS}router[ \t]*+\n(?ms:.*?^[ \t]*+link[ \t]*+$)"
    rf"|(?ms:.*?^)router[ \t]*+\n{_COMMENTS}\S++[ \t]++\S++([ \t]++-?[\d.]++){{2}}",
    ROCKETFUEL: rf"{_COMMENTS}(?=(?:.*\n){{0,50}}?.*,\+[A-Z])"
    r"(?:[^\s,]++(?:,\+[^\s,]++)*+[ \t]++){2}[\d.]++[ \t]*+(\n|$)",
    EDGE_LIST: rf"{_COMMENTS}(\S++ \S++ \{{('.*)?\}}(\n|$)){{2}}",  # as networkx writes one
    "Rocketfuel's .cch": rf"{_COMMENTS}(-\d++ .*+\n)*+\d++ ++@\S++.*\(\d++\).* ->",
    "BRITE": r"\s*+Topology: *+\( *+\d++ Nodes",
    "DOT": rf'{_COMMENTS}(strict\s++)?(di)?graph\b\s*+("[^"]*+"|\w++)?\s*+\{{(?![\'}}])',
    "Pajek": rf"{_COMMENTS}(?i:\*(vertices|network)\b)",
    "MatrixMarket": r"\s*+%++ ?(?i:MatrixMarket)",
    "DIMACS": r"(\s++|c\b.*+)*+p [a-z]++ \d++ \d++\s",
    "CAIDA's AS relationships": rf"{_COMMENTS}(?=(?:.*\n){{0,200}}?\d++\|\d++\|-1\b)"
    r"(\d++\|\d++\|(-1|[012])(\|[a-z,]++)?(\n|$)){2}",
}
# These tell formats apart only in a file that is known to be a graph.
_WEAK_SIGNATURES = {
    "a web page": r"\s*+(?i:<!DOCTYPE html|<html\b)",
    "XML that is not GraphML": _XML,
    NODE_LINK: rf'{_COMMENTS}(```\w*+\s++)?(\{{\s*+["}}]|\[\s*+[\[{{"])',
    "the Trivial Graph Format": r"(\d++ ++[^\d\s].*+\n)++#\n\d++ \d",
}


def certain_format(head: str, suffix: str) -> str | None:
    """The format of a file that can only be a graph. It may be one that has no reader."""
    return _matched(_SIGNATURES, head) or SUFFIXES.get(suffix.lower())


def format_of(head: str, suffix: str) -> str:
    """Of a file that was given as a graph. Content counts before the name."""
    by_content = _matched(_SIGNATURES, head) or _matched(_WEAK_SIGNATURES, head)
    return by_content or SUFFIXES.get(suffix.lower(), EDGE_LIST)


def _matched(signatures: dict[str, str], head: str) -> str | None:
    return next((form for form, start in signatures.items() if re.match(start, head)), None)
