"""The `[network]` table of a scenario: caches on any tree or graph."""

import contextlib
import itertools
import operator
import re
import warnings
from collections.abc import Mapping
from functools import cached_property
from reprlib import repr as brief
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import (
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from ..errors import InputError, InputWarning
from ..helpers.limits import MAX_NODES
from ..helpers.settings import Number, Settings, each, number, quantity
from ..topology.costs import named_costs, some_of
from ..topology.formats import EDGE_LIST
from ..topology.graph import Graph, listed, parts, tree
from ..topology.reading import as_graph
from ..topology.routes import Routes, distances, find_routes
from ..topology.tables import is_list, node_name
from .capacities import capacity, in_size_units
from .network import Network, Objective

OTHERS = "*"  # in a table of capacities, the nodes that it does not name


def _fan_outs(value: Any) -> list[int] | None:
    if value is None:
        return None
    if not is_list(value):
        raise ValueError(f"expected a list of fan-outs such as [2, 4], not {brief(value)}")
    fan_outs = [*map(_fan_out, value[:MAX_NODES])]
    if 1 + sum(itertools.accumulate(fan_outs, operator.mul)) > MAX_NODES:
        raise ValueError(f"{brief(value)} has more than the limit of {MAX_NODES:,} nodes")
    return fan_outs


def _fan_out(value: Any) -> int:
    with contextlib.suppress(ValueError):
        if (fan_out := number(value)) >= 1 and fan_out.is_integer():
            return int(fan_out)
    raise ValueError(f"a fan-out is a whole number from 1 up, not {brief(value)}")


def _graph(value: Any) -> Graph | None:
    return None if value is None else as_graph(value)


def _name(value: Any) -> str | None:
    return None if value is None else node_name(value)


def _leaves(value: Any) -> list[str] | None:
    if value is not None and not (is_list(value) and len(value)):
        raise ValueError(
            f'expected a list of the nodes where requests arise, such as ["a", "b"], not '
            f"{brief(value)}; how many nodes there are follows from network.tree or network.graph"
        )
    return None if value is None else [*map(node_name, value)]


def _capacities(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return each(capacity, single=True)(value)
    table = {}
    for key, stated in value.items():
        if (name := node_name(key)) in table:
            raise ValueError(f"the node {name!r} is named twice")
        if isinstance(stated, Mapping):
            raise ValueError(f'{name!r} has a table; put a name with dots in quotes, as in "a.b"')
        try:
            table[name] = (each(capacity, single=True) if name == OTHERS else capacity)(stated)
        except ValueError as error:
            raise ValueError(f"at node {name!r}: {error}") from None
    return table


def _link_cost(value: Any) -> Any:
    if isinstance(value, Mapping):
        raise ValueError("expected a number, a list by level or a link attribute's name, no table")
    is_name = isinstance(value, str) and not re.fullmatch(r"[-+\d.,\s]*([eE][-+]?\d+)?", value)
    return value if is_name else each(number, single=True)(value)


class Layout(NamedTuple):
    routes: Routes
    capacities: list[Any]  # as stated, for each of its nodes
    doubts: list[str]


class NetworkSettings(Settings):
    """The `[network]` table of a scenario."""

    tree: Annotated[Any, PlainValidator(_fan_outs)] = None
    graph: Annotated[Any, PlainValidator(_graph), PlainSerializer(lambda _: {})] = None
    largest_part: bool = False
    internal_only: bool = False
    origin: Annotated[Any, PlainValidator(_name)] = None
    leaves: Annotated[Any, PlainValidator(_leaves)] = None
    capacity: Annotated[Any, PlainValidator(_capacities)] = "100 items"
    link_cost: Annotated[Any, PlainValidator(_link_cost)] = 1.0
    root_cost: Number = 2.0
    routing: Literal["on-path", "nearest"] = "on-path"
    write_cost: Number = 0.0
    objective: Objective = "bytes"

    section: ClassVar[str] = "network"
    capacity_key: ClassVar[str] = "capacity"
    start: ClassVar[str] = "empty"

    @property
    def routes(self) -> Routes:
        return self._layout.routes

    @property
    def doubts(self) -> list[str]:
        """What may not be as the user meant, in the graph's file or in how it is used."""
        return [*self.given_graph.reading.doubts, *self._layout.doubts]

    @property
    def cache_count(self) -> int:
        return sum(quantity(stated)[0] > 0 for stated in self._layout.capacities)

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """An option that is off leaves no trace, so that runs saved without it still match."""
        table = {key: value for key, value in dump(self).items() if value is not False}
        if "graph" in table:
            table["graph"] = self.graph and self.graph.to_table(with_internal=self.internal_only)
        return table

    def check(self) -> None:
        """Refuse keys that are each valid but do not fit together."""
        routes = self.routes
        if not self.cache_count:
            raise InputError("network.capacity is 0 at every node, so there is no cache")
        if self.root_cost + routes.cost[: routes.leaves, routes.top].max() == 0:
            raise InputError(
                "network.root_cost and network.link_cost are 0: there is nothing to save"
            )

    def resolve(self, sizes: np.ndarray, scale: float, static: bool) -> Network:
        """The network for a catalogue of `sizes`, which is a share `scale` of the user's own."""
        routes, leaves = self.routes, self.routes.leaves
        return Network(
            capacity=in_size_units(self._layout.capacities, sizes, scale),
            root_cost=self.root_cost,
            leaf_cost=routes.cost[:leaves, routes.top].copy(),
            peer_cost=routes.cost[:leaves, :leaves],
            write_cost=self.write_cost,
            graph=routes,
            objective=self.objective,
        )

    @cached_property
    def _layout(self) -> Layout:
        graph = self.used_graph
        hops = distances(_matrix(graph, np.zeros(len(graph.links))))
        by_level = isinstance(self.link_cost, list)
        costs = _matrix(graph, np.ones(len(graph.links)) if by_level else self._costs(graph))
        top = self._top(costs)
        levels = hops[top].round().astype(int)
        if by_level:
            each_level = _by_level(self.link_cost, levels.max(), "link_cost", "levels of links")
            lower = [max(levels[link.one], levels[link.other]) for link in graph.links]
            costs = _matrix(graph, np.array(each_level)[np.array(lower, dtype=int) - 1])
        leaves, capacities = self._leaf_nodes(graph, levels), self._stated(graph, levels)
        order = [*leaves, *sorted(set(range(len(graph.names))) - set(leaves))]
        places = graph.drawn_places()
        routes = find_routes(
            names=tuple(graph.names[node] for node in order),
            leaves=len(leaves),
            top=order.index(top),
            on_path=self.routing == "on-path",
            link_costs=costs[np.ix_(order, order)],
            places={at: places[node] for at, node in enumerate(order) if node in places},
        )
        for doubt in (doubts := self._doubts(graph, capacities)):
            warnings.warn(doubt, InputWarning, stacklevel=1)
        return Layout(routes, [capacities[node] for node in order], doubts)

    @cached_property
    def given_graph(self) -> Graph:
        if self.tree is None and self.graph is None:
            raise InputError("[network] needs network.tree, such as [2, 4], or network.graph")
        if self.tree is not None and self.graph is not None:
            raise InputError("[network] takes network.tree or network.graph, and not both")
        return self.graph or tree(self.tree)

    @cached_property
    def used_graph(self) -> Graph:
        """The given graph, or its largest part. Of equal parts, the origin's or the first."""
        graph = self.given_graph
        found = parts(range(len(graph.names)), (link[:2] for link in graph.links))
        if len(found) == 1:
            return graph
        origin = None if self.origin is None else graph.node(self.origin, "network.origin")
        largest = max(found, key=lambda part: (len(part), origin in part))
        if self.largest_part:
            return graph.subgraph(largest)
        apart = [graph.names[node] for part in found if part is not largest for node in part]
        hints = graph.reading.doubts
        if graph.reading.format == EDGE_LIST and found[0] in ([0], [0, 1]):
            first = listed(graph.names[: len(found[0])])
            hints = [*hints, f"If the line with {first} is a header, call them source and target"]
        problem = (
            f"network.graph is not connected: {some_of(apart)} no path to "
            f"{graph.names[largest[0]]!r}; set network.largest_part = true to keep only the "
            f"largest part, with {len(largest):,} of the {len(graph.names):,} nodes"
        )
        raise InputError(". ".join([problem, *hints]))

    def _node(self, name: str, key: str) -> int:
        """The node of `used_graph` that the setting `key` names."""
        name = self.given_graph.names[self.given_graph.node(name, key)]
        if name not in self.used_graph.names:
            raise InputError(
                f"{key} names {name!r}, which network.largest_part drops, as it is not connected "
                "to the largest part; name another node, or add a link to it"
            )
        return self.used_graph.names.index(name)

    def _is_left_out(self, node: int) -> bool:
        return self.internal_only and not self.used_graph.internal.get(node, True)

    def _doubts(self, graph: Graph, capacities: list[Any]) -> list[str]:
        doubts, kept, given = [], len(graph.names), len(self.given_graph.names)
        if 2 * kept <= given:
            doubts.append(
                f"network.largest_part keeps only {kept:,} of the {given:,} nodes; "
                "are links missing?"
            )
        if self.internal_only and not graph.internal:
            doubts.append(
                "network.internal_only changes nothing, as no node has an Internal or hyperedge "
                "attribute; a scenario that was saved without it needs the graph's file again"
            )
        table = self.capacity if isinstance(self.capacity, dict) else {}
        named = {self._node(name, "network.capacity") for name in table if name != OTHERS}
        by_default = [
            graph.names[node]
            for node, internal in graph.internal.items()
            if not internal
            and (self.leaves is None or (node not in named and quantity(capacities[node])[0]))
        ]
        if by_default and "internal_only" not in self.model_fields_set:
            doubts.append(
                f"{len(by_default):,} of the {kept:,} nodes ({listed(by_default, 3)}) are marked "
                "as other networks (Internal 0) or junctions (hyperedge 1), but count as caches or "
                "leaves; set network.internal_only = true to let them only carry traffic, or false "
                "to keep them"
            )
        return doubts

    def _costs(self, graph: Graph) -> np.ndarray:
        if isinstance(self.link_cost, str):
            return named_costs(graph, self.link_cost)
        keys = {key for link in graph.links for key in link.attributes}
        weights = sorted(key for key in keys if key.lower() in ("weight", "cost"))
        if weights and "link_cost" not in self.model_fields_set:
            message = f'every link costs 1; to use theirs, set network.link_cost = "{weights[0]}"'
            warnings.warn(message, InputWarning, stacklevel=1)
        return np.full(len(graph.links), self.link_cost)

    def _top(self, costs: np.ndarray) -> int:
        """By default a tree's own top, or the node from which all others cost least in sum."""
        if self.origin is not None:
            return self._node(self.origin, "network.origin")
        if self.graph is None:
            return 0
        return int(distances(costs).sum(axis=1).round().argmin())

    def _leaf_nodes(self, graph: Graph, levels: np.ndarray) -> list[int]:
        if self.leaves is None:
            first = 0 if self.graph else len(levels) - np.prod(self.tree, dtype=int)
            if nodes := [node for node in range(first, len(levels)) if not self._is_left_out(node)]:
                return nodes
            raise InputError("network.internal_only leaves no node; all are marked as not internal")
        nodes = [self._node(name, "network.leaves") for name in self.leaves]
        for index, node in enumerate(nodes):
            if node in nodes[:index]:
                raise InputError(f"network.leaves lists {graph.names[node]!r} twice")
        return nodes

    def _stated(self, graph: Graph, levels: np.ndarray) -> list[Any]:
        """Each node's capacity. One that a table leaves out has that of `OTHERS`, or none."""
        table = dict(self.capacity) if isinstance(self.capacity, dict) else {OTHERS: self.capacity}
        if isinstance(others := table.pop(OTHERS, 0.0), list):
            each_level = _by_level(others, levels.max() + 1, "capacity", "levels")
            stated = [each_level[level] for level in levels]
        else:
            stated = [others] * len(levels)
        stated = [0.0 if self._is_left_out(node) else own for node, own in enumerate(stated)]
        named: dict[int, str] = {}
        for name, own in table.items():
            if (node := self._node(name, "network.capacity")) in named:
                raise InputError(
                    f"network.capacity names one node twice, as {named[node]!r} and as {name!r}"
                )
            named[node], stated[node] = name, own
        return stated


def _by_level(values: list[Any], count: int, key: str, what: str) -> list[Any]:
    if len(values) != count:
        raise InputError(
            f"network.{key} has {len(values)} entries, but the network has {count} {what}; "
            "a list has one for each, top first"
        )
    return values


def _matrix(graph: Graph, costs: np.ndarray) -> np.ndarray:
    """[node, node] -> the cost of the cheapest link between them, or inf."""
    matrix = np.full((len(graph.names),) * 2, np.inf)
    ends = np.array([link[:2] for link in graph.links], dtype=int).reshape(-1, 2)
    np.minimum.at(matrix, (ends[:, 0], ends[:, 1]), costs)
    return np.minimum(matrix, matrix.T)
