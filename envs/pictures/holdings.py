"""What fills each cache: copies that are the only ones, and two kinds of duplicate."""

from collections.abc import Iterator

import numpy as np

from ..scenarios.network import Network
from ..scenarios.placements import Placement
from ..topology.routes import Routes

# A copy that is also upstream, on its cache's way to the origin, saves only the links between.
KINDS = ("sole", "also_elsewhere", "also_upstream")


def cache_fill(network: Network, placement: Placement, sizes: np.ndarray) -> np.ndarray:
    """[node, kind of copy] -> the share of the node's capacity that such copies take."""
    copies = np.bincount(np.concatenate(placement).astype(np.intp), minlength=len(sizes))
    upstream = np.zeros(len(sizes), dtype=np.int32)
    taken, way = np.zeros((network.caches, len(KINDS))), list[int]()
    for node, depth in from_the_top(network.routes):
        while len(way) > depth:
            upstream[placement[way.pop()]] -= 1
        items = placement[node]
        kinds = (copies[items] > 1).astype(int) + (upstream[items] > 0)
        taken[node] = np.bincount(kinds, sizes[items], len(KINDS))
        upstream[items] += 1
        way.append(node)
    return taken / np.where(network.capacity > 0, network.capacity, 1)[:, None]


def from_the_top(routes: Routes) -> Iterator[tuple[int, int]]:
    """Each node and its depth, depth first through the tree of the routes to the origin."""
    upward, stack = routes.toward[routes.top], [(routes.top, 0)]
    while stack:
        node, depth = stack.pop()
        yield node, depth
        below = np.flatnonzero(upward == node).tolist()
        stack += [(other, depth + 1) for other in reversed(below) if other != node]
