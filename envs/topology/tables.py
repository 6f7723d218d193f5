"""Graphs that a scenario spells out: a list of links, or the table that `Graph.to_table` writes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from reprlib import repr as brief
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..helpers.settings import with_known_keys
from .building import Edge, build, check_size
from .graph import Graph
from .values import LATITUDES, LONGITUDES, as_name, as_number, as_point

NODE_KEYS = ("name", "id", *LATITUDES, *LONGITUDES, "x", "y", "internal")


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def node_name(value: object) -> str:
    """Whatever networkx takes for a node stands for its text."""
    if value is None or not isinstance(value, Hashable) or not (name := as_name(value)):
        raise InputError(f"expected the name of a node, not {brief(value)}")
    return name


def from_table(table: Mapping[Any, Any]) -> Graph:
    table = _checked_keys(table, ("nodes", "links"), "key")
    for key, entries in table.items():
        if not is_list(entries):
            raise InputError(f"{key} must be a list, not {brief(entries)}")
    check_size(len(table.get("nodes", ())), len(table.get("links", ())))
    nodes, aliases = _nodes(table.get("nodes", ()))
    known = Graph(tuple(nodes), (), aliases=aliases)
    edges = [_edge(link, at, known) for at, link in enumerate(table.get("links", ()), start=1)]
    points = enumerate(as_point([node.get("x"), node.get("y")]) for node in nodes.values())
    positions = {node: point for node, point in points if point}
    return replace(build(nodes, edges), aliases=aliases, positions=positions)


def _checked_keys(table: Mapping[Any, Any], known: tuple[str, ...], what: str) -> dict[str, Any]:
    for key in (respelled := with_known_keys(table, known, "")):
        if key not in known:
            raise unknown(what, key, known)
    return respelled


def _nodes(entries: Sequence[Any]) -> tuple[dict[str, Any], dict[str, int]]:
    """Each node's table by its name, and the number of the node behind each id."""
    nodes, aliases = dict[str, Any](), dict[str, int]()
    for index, entry in enumerate(entries):
        entry = entry if isinstance(entry, Mapping) else {"name": entry}
        entry = _checked_keys(entry, NODE_KEYS, f"key of node {index + 1}:")
        if "name" not in entry and "id" not in entry:
            raise InputError(f"node {index + 1} has no name")
        if (name := node_name(entry.get("name", entry.get("id")))) in nodes:
            raise InputError(f"nodes lists {name!r:.60} twice")
        nodes[name] = entry
        if "id" in entry and aliases.setdefault(node_name(entry["id"]), index) != index:
            raise InputError(f"two nodes have the id {brief(entry['id'])}")
    return nodes, {id_: index for id_, index in aliases.items() if id_ not in nodes}


def _edge(link: Any, number: int, known: Graph) -> Edge:
    """Where nodes are listed, a link's ends must be among them."""
    if isinstance(link, Mapping) and {"source", "target"} <= link.keys():
        rest = {key: value for key, value in link.items() if key not in ("source", "target")}
        link = [link["source"], link["target"], rest]
    if not is_list(link) or len(link) not in (2, 3):
        raise InputError(
            f'link {number} is {brief(link)}; write ["a", "b"], or ["a", "b", 2] with a weight, '
            'or ["a", "b", { delay = 2 }]'
        )
    one, other = map(node_name, link[:2])
    if known.names:
        one, other = (known.names[known.node(end, f"link {number}")] for end in (one, other))
    attributes = link[2] if len(link) == 3 else {}
    if isinstance(attributes, Mapping):
        return one, other, attributes
    if as_number(attributes) is None:
        raise InputError(
            f"link {number}, from {one!r:.60} to {other!r:.60}, has the weight "
            f"{brief(attributes)}, which is not a finite number"
        )
    return one, other, {"weight": attributes}
