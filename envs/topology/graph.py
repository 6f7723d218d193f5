"""A network's nodes and links, wherever they came from."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from .values import Place, as_name

Node = TypeVar("Node", bound=Hashable)


class Link(NamedTuple):
    """It joins two different nodes both ways. Several links may join the same two."""

    one: int
    other: int
    attributes: Mapping[str, float]


@dataclass
class Reading:
    """How a graph's file was read. `notes` are what it showed, and `doubts` what was guessed."""

    source: str | None = None
    format: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Graph:
    """Nodes are numbered in the order in which they were listed.

    Attributes:
        names: all different.
        places: by node, for those that have coordinates.
        aliases: the node of each other name by which a user may know one, such as its id in a file.
        positions: (x, y) by node, for coordinates that are not on the globe and serve to draw it.
        internal: by node, for those that say so, whether it is one of the network's own routers.
    """

    names: tuple[str, ...]
    links: tuple[Link, ...] = field(repr=False)
    places: Mapping[int, Place] = field(default_factory=dict, repr=False)
    aliases: Mapping[str, int] = field(default_factory=dict, repr=False)
    positions: Mapping[int, Place] = field(default_factory=dict, repr=False)
    internal: Mapping[int, bool] = field(default_factory=dict, repr=False, compare=False)
    reading: Reading = field(default_factory=Reading, repr=False, compare=False)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {**self.aliases, **{name: node for node, name in enumerate(self.names)}}

    def node(self, name: object, key: str) -> int:
        """The node that the user has named in the setting `key`. Case matters only if needed."""
        if (name := as_name(name)) in self._numbers:
            return self._numbers[name]
        folded = [known.casefold() for known in self.names]
        if folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        if nearest := get_close_matches(name.casefold(), folded, n=1, cutoff=0.5):
            hint = f"did you mean {self.names[folded.index(nearest[0])]!r}?"
        else:
            hint = f"the nodes are {listed(self.names, 10)}"
        raise InputError(f"unknown node in {key}: {name!r:.60}; {hint}")

    def describe(self, link: Link) -> str:
        return f"the link from {self.names[link.one]!r} to {self.names[link.other]!r}"

    def subgraph(self, nodes: Sequence[int]) -> "Graph":
        """These nodes, numbered anew, and the links between them."""
        new = {node: index for index, node in enumerate(nodes)}

        def renumbered(by_node: Mapping[int, Any]) -> dict[int, Any]:
            return {new[node]: value for node, value in by_node.items() if node in new}

        return Graph(
            names=tuple(self.names[node] for node in nodes),
            links=tuple(
                Link(new[one], new[other], attributes)
                for one, other, attributes in self.links
                if one in new and other in new
            ),
            places=renumbered(self.places),
            aliases={alias: new[node] for alias, node in self.aliases.items() if node in new},
            positions=renumbered(self.positions),
            internal=renumbered(self.internal),
            reading=self.reading,
        )

    def drawn_places(self) -> Mapping[int, Place]:
        """`places`, or else `positions` scaled into one degree, where the globe is flat."""
        if self.places or not self.positions:
            return self.places
        scale = max(abs(value) for point in self.positions.values() for value in point) or 1.0
        return {node: (x / scale, y / scale) for node, (x, y) in self.positions.items()}

    def to_table(self, with_internal: bool = False) -> dict[str, Any]:
        """The graph as a scenario file may hold it, so that what is saved needs no other file."""
        nodes: list[dict[str, Any]] = [{"name": name} for name in self.names]
        for alias, node in self.aliases.items():
            nodes[node]["id"] = alias
        for node, (longitude, latitude) in self.places.items():
            nodes[node] |= {"longitude": longitude, "latitude": latitude}
        for node, (x, y) in self.positions.items():
            nodes[node] |= {"x": x, "y": y}
        for node, internal in self.internal.items() if with_internal else ():
            nodes[node]["internal"] = internal
        links = [
            [self.names[one], self.names[other], *([dict(attributes)] if attributes else [])]
            for one, other, attributes in self.links
        ]
        return {"nodes": nodes, "links": links}


def parts(nodes: Iterable[Node], links: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The connected components, in the order of `nodes` within and among them."""
    part_of = {node: [node] for node in nodes}
    for one, other in links:
        if part_of[one] is not part_of[other]:
            small, large = sorted((part_of[one], part_of[other]), key=len)
            large += small
            part_of.update(dict.fromkeys(small, large))
    ordered: dict[int, list[Node]] = {}
    for node, part in part_of.items():
        ordered.setdefault(id(part), []).append(node)
    return list(ordered.values())


def listed(names: Sequence[str], most: int = 5) -> str:
    """For a message, as in "'UA', 'MD' and 3 more"."""
    shown = [*map(repr, names[:most]), *([f"{len(names) - most:,} more"] if names[most:] else [])]
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if shown[1:] else shown[0]


def tree(fan_outs: Sequence[int]) -> Graph:
    """`top`, then the levels `level1_0`, `level1_1`, ..., and last `leaf_0`, `leaf_1`, ..."""
    names, links, above = ["top"], [], range(1)
    for level, fan_out in enumerate(fan_outs, start=1):
        below = range(len(names), len(names) + fan_out * len(above))
        prefix = "leaf" if level == len(fan_outs) else f"level{level}"
        names += [f"{prefix}_{index}" for index in range(len(below))]
        links += [Link(above[index // fan_out], node, {}) for index, node in enumerate(below)]
        above = below
    return Graph(tuple(names), tuple(links))
