"""What a byte costs on each of a graph's links."""

import math

import numpy as np

from ..errors import InputError
from ..helpers.limits import MAX_QUANTITY
from ..helpers.settings import known_spelling
from .graph import Graph, listed
from .values import as_name

EARTH_RADIUS = 6371.0  # km


def named_costs(graph: Graph, name: str) -> np.ndarray:
    """The links' attribute `name` or, for "distance" if no link has that, their lengths in km."""
    known = sorted({key for link in graph.links for key in link.attributes})
    if (name := known_spelling(as_name(name), known)) not in known:
        if name.lower() == "distance":
            return _distances(graph)
        raise InputError(
            f"network.link_cost: no link has a finite number called {name!r:.60}; give a number, "
            f"a list by level, or a name from {listed(['distance', *known], 10)}"
        )
    for link in graph.links:
        if name not in link.attributes:
            raise InputError(
                f"network.link_cost: {graph.describe(link)} has no {name!r}, or one that is not "
                "a finite number such as 1234.5"
            )
        if not 0 <= (cost := link.attributes[name]) <= MAX_QUANTITY:
            raise InputError(
                f"network.link_cost: {graph.describe(link)} has {name} = {cost:g}, "
                f"but a cost is from 0 to {MAX_QUANTITY:g} and never negative"
            )
    return np.array([link.attributes[name] for link in graph.links], dtype=float)


def _distances(graph: Graph) -> np.ndarray:
    """Along great circles."""
    if lacking := [name for node, name in enumerate(graph.names) if node not in graph.places]:
        raise InputError(
            'network.link_cost = "distance" needs a latitude and a longitude for every node, and '
            f"{some_of(lacking)} no coordinates; give them some, or use another link_cost"
        )
    lengths = []
    for link in graph.links:
        (east, north), (other_east, other_north) = (
            map(math.radians, graph.places[node]) for node in (link.one, link.other)
        )
        across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
        haversine = math.sin((north - other_north) / 2) ** 2 + across
        lengths.append(2 * EARTH_RADIUS * math.asin(math.sqrt(min(1.0, haversine))))
    return np.array(lengths)


def some_of(names: list[str]) -> str:
    """The subject and verb of a message, as in "'UA', 'MD' and 'BY' have"."""
    return f"{listed(names)} {'have' if names[1:] else 'has'}"
