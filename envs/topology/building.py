"""The last step of every reader: give nodes distinct names, parse links, and check limits."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..helpers.limits import MAX_NODES
from .graph import Graph, Link
from .values import as_name, as_point, is_internal, lowered, numbers_among, place_of

MAX_LINKS = 500_000  # enough for one between any two nodes
MAX_NUMBERS = 2_000_000  # on all links, since a GraphML default repeats on each
MAX_NAME = 200  # characters; a saved graph repeats names on every link
MAX_DEPTH = 50  # of nesting in a file, which networkx follows by recursion

Attributes = Mapping[Any, Any]
Edge = tuple[Hashable, Hashable, Attributes]


class LimitError(InputError):
    """A graph is too large."""


def check_size(nodes: int, links: int = 0) -> None:
    for count, limit, what in (nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links"):
        if count > limit:
            raise LimitError(f"the graph has more than the limit of {limit:,} {what}")


def is_too_many(links: int) -> bool:
    return links > MAX_LINKS


def from_networkx(graph: Any) -> Graph:
    """Of any of its four classes, with the defaults that its GraphML reader sets aside."""
    check_size(len(graph), graph.number_of_edges())
    for_nodes, for_links = (
        found if isinstance(found := graph.graph.get(key), Mapping) else {}
        for key in ("node_default", "edge_default")
    )
    for_links = numbers_among(for_links)
    return build(
        {node: {**for_nodes, **data} for node, data in graph.nodes(data=True)},
        ((one, other, {**for_links, **data}) for one, other, data in graph.edges(data=True)),
    )


def build(nodes: Mapping[Any, Attributes], edges: Iterable[Edge]) -> Graph:
    """`nodes` has each node's attributes by its id. An id that only `edges` has is a node too."""
    number = {node: index for index, node in enumerate(nodes)}
    links, stored = list[Link](), 0
    for one, other, attributes in edges:
        ends = [number.setdefault(node, len(number)) for node in (one, other)]
        check_size(len(number), len(links) + 1)
        numbers = {_short(key): value for key, value in numbers_among(attributes).items()}
        if (stored := stored + len(numbers)) > MAX_NUMBERS:
            raise InputError(f"the links have more than the limit of {MAX_NUMBERS:,} attributes")
        if ends[0] != ends[1]:
            links.append(Link(ends[0], ends[1], numbers))
    check_size(len(number))
    if not number:
        raise InputError("the graph has no nodes")

    links.sort(key=lambda link: sorted(link[:2]))  # so that one graph is the same in any format
    described = [lowered(nodes.get(node, {})) for node in number]
    ids = [_short(as_name(node)) for node in number]
    labels = [_label(data) or id_ for data, id_ in zip(described, ids, strict=True)]
    if "" in labels:
        raise InputError(f"node number {labels.index('') + 1} has an empty name")
    names = _distinct(labels, ids)
    aliases: dict[str, int] = {}
    for node, id_ in enumerate(ids):
        if id_ and id_ not in names:
            aliases.setdefault(id_, node)
    places = {node: place for node, data in enumerate(described) if (place := place_of(data))}
    marks = enumerate(map(is_internal, described))
    internal = {node: mark for node, mark in marks if mark is not None}
    return Graph(names, tuple(links), places, aliases, internal=internal)


def with_coordinates(graph: Graph, points: Sequence[object]) -> Graph:
    """Give each node its [x, y]. They are a longitude and a latitude if all lie on the globe."""
    known = {node: point for node, point in enumerate(map(as_point, points)) if point}
    if all(abs(x) <= 180 and abs(y) <= 90 for x, y in known.values()):
        return replace(graph, places=known)
    return replace(graph, positions=known)


def _label(attributes: Mapping[str, Any]) -> str:
    label = attributes.get("label")
    is_gap = label is None or (isinstance(label, float) and label != label)  # as pandas leaves one
    return "" if is_gap else _short(as_name(label))


def _short(name: str) -> str:
    if len(name) > MAX_NAME:
        raise InputError(f"the name {name[:40]!r}... is longer than {MAX_NAME} characters")
    return name


def _distinct(labels: list[str], ids: list[str]) -> tuple[str, ...]:
    """A label's first node keeps it. The others get a number that gives no other label or id."""
    taken, copies, names = {*labels, *ids}, dict[str, int](), []
    for label in labels:
        name, copy = label, copies.get(label, 1)
        while label in copies and name in taken:
            suffix = f" ({(copy := copy + 1)})"
            name = label[: MAX_NAME - len(suffix)].rstrip() + suffix
        copies[label] = copy
        taken.add(name)
        names.append(name)
    return tuple(names)
