"""What a picture shows of a network, whichever policy runs on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..scenarios.network import Network
from ..topology.graph import Place


@dataclass(frozen=True)
class NetworkMap:
    """Nodes are numbered as in `Routes`. Equal maps share one layout, so this is hashable."""

    names: tuple[str, ...]
    capacity: tuple[float, ...]  # 0 for a node with no cache
    places: tuple[Place | None, ...]
    links: tuple[tuple[int, int], ...]
    top: int

    @classmethod
    def of(cls, network: Network) -> Self:
        routes = network.routes
        return cls(
            names=routes.names,
            capacity=tuple(network.capacity.tolist()),
            places=tuple(map(routes.places.get, range(routes.nodes))),
            links=tuple(map(tuple, routes.links.tolist())),
            top=int(routes.top),
        )

    def to_table(self) -> dict[str, Any]:
        """For JSON. A link is the positions of its two nodes."""
        nodes = [
            {"name": name, "capacity": capacity, "place": place and list(place)}
            for name, capacity, place in zip(self.names, self.capacity, self.places, strict=True)
        ]
        return {"nodes": nodes, "links": [*map(list, self.links)], "top": self.top}

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        nodes = table["nodes"]
        return cls(
            names=tuple(node["name"] for node in nodes),
            capacity=tuple(node["capacity"] for node in nodes),
            places=tuple(node["place"] and tuple(node["place"]) for node in nodes),
            links=tuple(map(tuple, table["links"])),
            top=table["top"],
        )

    @property
    def nodes(self) -> int:
        return len(self.names)

    @cached_property
    def ends(self) -> np.ndarray:
        """(links, 2) nodes."""
        return np.array(self.links, dtype=int).reshape(-1, 2)

    @property
    def ends_with_origin(self) -> np.ndarray:
        """The origin is numbered after the nodes, and its link comes last."""
        return np.vstack([self.ends, [self.top, self.nodes]])

    @cached_property
    def linked(self) -> np.ndarray:
        """[node, node] -> whether a link joins them."""
        linked = np.zeros((self.nodes, self.nodes), dtype=bool)
        linked[tuple(self.ends.T)] = True
        return linked | linked.T
