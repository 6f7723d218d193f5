"""Node-link JSON, as networkx, d3 and TopoHub write it."""

import json
from collections.abc import Mapping
from reprlib import repr as brief
from typing import Any

from ..errors import InputError
from .building import build, check_size, with_coordinates
from .formats import FORMATS
from .graph import Graph
from .tables import from_table
from .values import as_name

ENDS = (("source", "target"), ("from", "to"))
BOOKKEEPING = {"id", "key", "index", *ENDS[0], *ENDS[1]}  # a link's keys that are no attributes


def read_node_link(text: str) -> Graph:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is cut off, or is not one JSON object ({error!s:.100}); give {FORMATS}"
        ) from None
    table = content if isinstance(content, dict) else {}
    nodes, links = table.get("nodes", []), table.get("links") or table.get("edges")
    if not (links and isinstance(nodes, list) and isinstance(links, list)):
        raise InputError(
            'this looks like JSON, but has no list of "links" or "edges" between its "nodes"; '
            f"save the graph as {FORMATS}"
        )
    check_size(len(nodes), len(links))
    if isinstance(links[0], list):
        return from_table({"nodes": nodes, "links": links})
    described = _by_id([node if isinstance(node, dict) else {"id": node} for node in nodes])
    ends = [_ends(link, number) for number, link in enumerate(links, start=1)]
    if described:
        ends = _among(list(described), ends, is_early=isinstance(table.get("graph"), list))
    attributes = ({key: link[key] for key in link if key not in BOOKKEEPING} for link in links)
    graph = build(described, ((*pair, rest) for pair, rest in zip(ends, attributes, strict=True)))
    points = [node.get("pos", [node.get("x"), node.get("y")]) for node in described.values()]
    return graph if graph.places else with_coordinates(graph, points)


def _id(value: Any) -> str:
    """A node's id as text. networkx writes a tuple as a list, and d3 may write the whole node."""
    if isinstance(value, dict):
        value = value.get("id", value.get("name", value.get("index", "")))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return as_name(tuple(value) if isinstance(value, list) else value)


def _by_id(nodes: list[dict[str, Any]]) -> dict[str, Mapping[str, Any]]:
    """A node without an id is known by its name or, if names repeat, by its position."""
    ids = [_id(node) for node in nodes]
    if not any("id" in node for node in nodes) and len({*ids} - {""}) < len(ids):
        ids = [*map(str, range(len(nodes)))]
    described: dict[str, Mapping[str, Any]] = {}
    for id_, node in zip(ids, nodes, strict=True):
        if id_ in described:
            raise InputError(f"two nodes have the id {id_!r:.60}")
        described[id_] = {"label": node.get("name")} | node
    return described


def _ends(link: Any, number: int) -> tuple[str, str]:
    for one, other in ENDS:
        if isinstance(link, dict) and None not in (link.get(one), link.get(other)):
            return _id(link[one]), _id(link[other])
    raise InputError(
        f'link {number} has no "source" and "target": {brief(link)}; save the graph as {FORMATS}'
    )


def _among(ids: list[str], ends: list[tuple[str, str]], is_early: bool) -> list[tuple[str, str]]:
    """The ends as ids. d3 and networkx 1 give a node's position in the list instead.

    Early releases of networkx 1 show themselves by a list of the graph's attributes.
    """
    used, known = {end for pair in ends for end in pair}, set(ids)
    at = {str(position): id_ for position, id_ in enumerate(ids)}
    if used <= at.keys() and (is_early or not used <= known):
        return [(at[one], at[other]) for one, other in ends]
    for number, pair in enumerate(ends, start=1):
        for end in pair:
            if end not in known:
                raise InputError(f"link {number} ends at {end!r:.60}, which is no node's id")
    return ends
