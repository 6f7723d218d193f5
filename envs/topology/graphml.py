"""GraphML. networkx gets only a tree that defusedxml has parsed, and that is written anew."""

import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, tostring

import networkx
from defusedxml import DefusedXmlException  # type: ignore[import-untyped]
from defusedxml.ElementTree import XMLParser  # type: ignore[import-untyped]

from ..errors import InputError
from .building import MAX_DEPTH, MAX_NAME, check_size, from_networkx
from .formats import FORMATS
from .graph import Graph

NS = "{http://graphml.graphdrawing.org/xmlns}"
MAX_KEYS = 1_000  # each may have a default, which every node gets
# The parser copies a namespace into every name that uses it.
_LONG_NAMESPACE = re.compile(r"""xmlns(:[^\s=:]*+)?\s*+=\s*+("[^"]{200}|'[^']{200})""")


def read_graphml(text: str) -> Graph:
    root = _parse(text)
    if root.tag != f"{NS}graphml":
        raise InputError(f"this is <{_local(root.tag):.40}>, not GraphML; save it as {FORMATS}")
    if len(graphs := root.findall(f"{NS}graph")) != 1:
        raise InputError(f"expected one <graph>, and found {len(graphs)}")
    if len(keys := root.findall(f"{NS}key")) > MAX_KEYS:
        raise InputError(f"there are more than the limit of {MAX_KEYS:,} <key> elements")
    plain = Element(root.tag)
    plain.extend([*map(_text_key, keys), _flat(graphs[0])])
    try:
        graph = networkx.parse_graphml(tostring(plain, "unicode"), force_multigraph=True)
    except (networkx.NetworkXError, TypeError) as error:
        raise InputError(f"not valid GraphML: {error!s:.200}") from None
    for *_, attributes in graph.edges(data=True):
        for bookkeeping in ("id", "key"):
            attributes.pop(bookkeeping, None)
    return from_networkx(graph)


class _Builder(TreeBuilder):
    """Stops at a limit. It also supplies GraphML's namespace, which some programs leave out."""

    depth = nodes = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        if not tag.startswith("{") or tag.startswith("{http://graphml.graphdrawing.org/"):
            tag = NS + _local(tag)
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"elements are nested more than {MAX_DEPTH} deep")
        if tag == f"{NS}node":
            self.nodes += 1
            check_size(self.nodes)
        elif tag == "{http://www.w3.org/2001/XInclude}include":
            raise InputError("XInclude is refused; put the whole graph into one file")
        elif tag == f"{NS}hyperedge":
            raise InputError("a <hyperedge> is no link; write an <edge> for each pair of nodes")
        return super().start(tag, attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag)


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _parse(text: str) -> Element:
    if _LONG_NAMESPACE.search(text):
        raise InputError("an XML namespace is too long to be a real one")
    parser = XMLParser(target=_Builder(), forbid_dtd=True)
    # The text is decoded already, and a blank line before its declaration would be an error.
    declaration = re.match(r"\s*<\?xml\s[^>]*>", text)
    if declaration:
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    try:
        parser.feed(text)
        return parser.close()
    except DefusedXmlException:
        raise InputError("a DTD and its entities are refused; remove the <!DOCTYPE>") from None
    except ParseError as error:
        raise InputError(f"not valid XML, or cut off: {error}") from None


def _text_key(key: Element) -> Element:
    """Every value is read as text, so that a value of the wrong type counts as missing."""
    id_ = key.get("id", "")
    plain = Element(key.tag, {"id": id_, "attr.name": key.get("attr.name", id_)})
    plain.attrib |= {"attr.type": "string", "for": key.get("for", "all")}
    default = key.find(f"{NS}default")
    if default is not None and 0 < len(default.text or "") <= MAX_NAME:
        plain.append(default)
        if plain.get("for") == "all":  # networkx keeps defaults only for "node" and "edge"
            plain.set("for", "edge")
    return plain


def _flat(graph: Element) -> Element:
    """The nodes and edges at any depth, undirected, and without the boxes that only group nodes.

    networkx would skip nested nodes, invent undeclared ones, and merge what shares an id.
    """
    edges, nodes = list(graph.iter(f"{NS}edge")), dict[str, Element]()
    linked = {edge.get(end) for edge in edges for end in ("source", "target")}
    for index, node in enumerate(graph.iter(f"{NS}node"), start=1):
        if (id_ := node.get("id")) is None:
            raise InputError(f"<node> number {index} has no id")
        if id_ in nodes:
            raise InputError(f"two nodes have the id {id_!r:.60}")
        if id_ in linked or node.find(f"{NS}graph") is None:
            nodes[id_] = _with_data(node, {"id": id_})
    flat = Element(graph.tag, edgedefault="undirected")
    flat.extend(nodes.values())
    for index, edge in enumerate(edges, start=1):
        ends = {end: edge.get(end, "") for end in ("source", "target")}
        for end, id_ in ends.items():
            if id_ not in nodes:
                raise InputError(f"<edge> number {index} has the {end} {id_!r:.60}, no node's id")
        flat.append(_with_data(edge, ends | {"id": str(index)}))
    return flat


def _with_data(element: Element, attributes: dict[str, str]) -> Element:
    plain = Element(element.tag, attributes)
    for data in element.findall(f"{NS}data"):
        if any(next(data.iter(NS + tag), None) is not None for tag in ("node", "edge")):
            raise InputError("a <data> element holds nodes or edges")  # each would be copied again
        plain.append(data)
    return plain
