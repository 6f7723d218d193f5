"""The route that an item takes from each node to each other, and what that costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .graph import Place

HOP = 1e-9  # x the highest link cost is added to each, so that ties go to the fewest hops
ROUNDING = 1e-11

# A node in a walk outward from a cache. The nodes whose route to the cache leads through this one
# come next, up to position `skip`.
STOP = np.dtype([("node", "i4"), ("skip", "i4"), ("cost", "f8")], align=True)


@dataclass(frozen=True, eq=False)
class Routes:
    """Nodes are numbered leaves first. The origin is attached to `top`, and has no number here.

    Attributes:
        links: (links, 2) nodes. Two nodes have at most one.
        cost: [requester, holder] of a byte; inf where the routing never sends the one to the other.
        toward: [requester, node] -> the next node on an item's route from `node` to the requester.
        hops: [requester, node] -> the links on that route.
        places: by node, for those that have coordinates.
    """

    names: tuple[str, ...]
    leaves: int
    top: int
    on_path: bool
    links: np.ndarray
    cost: np.ndarray
    toward: np.ndarray
    hops: np.ndarray
    places: dict[int, Place]

    @property
    def nodes(self) -> int:
        return len(self.names)

    @property
    def is_tree(self) -> bool:
        return len(self.links) == self.nodes - 1

    @property
    def depth(self) -> np.ndarray:
        """[node] -> the links on its route to the top, which is the cheapest and not the
        shortest."""
        return self.hops[:, self.top]

    @cached_property
    def above(self) -> np.ndarray:
        """[requester, node] -> whether the node is on the requester's route to the top, ends
        included."""
        requesters, node = np.arange(self.nodes), np.full(self.nodes, self.top)
        above = np.zeros((self.nodes, self.nodes), dtype=bool)
        for _ in range(self.depth.max() + 1):
            above[requesters, node] = True
            node = self.toward[requesters, node]
        return above

    @property
    def inner(self) -> np.ndarray:
        """[node] -> whether it is on the route to the top of some leaf other than itself."""
        return (self.above & (self.hops > 0))[: self.leaves].any(axis=0)

    @cached_property
    def rank(self) -> np.ndarray:
        """[requester, node] -> 0 for the node that it prefers as a server, 1 for the next, ...

        The order is by cost, then hops, then off the route to the top before on it, then number.
        """
        return np.lexsort((self.above, self.hops, self.cost)).argsort().astype(np.int32)

    @cached_property
    def walks(self) -> np.ndarray:
        """[cache] -> `STOP`s, depth first from the cache, at the nodes that it can serve."""
        walks = np.zeros((self.nodes, self.nodes), STOP)
        for cache in range(self.nodes):
            behind: list[list[int]] = [[] for _ in self.names]
            toward = self.toward[cache].tolist()
            for node in np.flatnonzero(np.isfinite(self.cost[:, cache])).tolist():
                behind[toward[node]] += [node] * (node != cache)
            order, stack, size = [], [cache], [1] * self.nodes
            while stack:
                order.append(node := stack.pop())
                stack += behind[node]
            for node in order[:0:-1]:
                size[toward[node]] += size[node]
            walk = walks[cache, : len(order)]
            walk["node"], walk["cost"] = order, self.cost[order, cache]
            walk["skip"] = np.arange(len(order)) + np.array(size)[order]
        return walks


def find_routes(
    names: tuple[str, ...],
    leaves: int,
    top: int,
    on_path: bool,
    link_costs: np.ndarray,
    places: dict[int, Place],
) -> Routes:
    """The cheapest routes through a connected graph, whose `link_costs[node, node]` is inf for
    none.

    The routes to the top form one tree, and `on_path` keeps every request on it.
    """
    links = np.argwhere(np.triu(np.isfinite(link_costs)))
    nodes = np.arange(len(names))
    upward = _next_nodes(link_costs, np.array([top]))[0]
    usable = link_costs
    if on_path:
        usable = np.full_like(link_costs, np.inf)
        usable[nodes, upward] = usable[upward, nodes] = link_costs[nodes, upward]
    toward = _next_nodes(usable, nodes)
    above, requesters, node = np.eye(len(names), dtype=bool), nodes, nodes
    while len(
        requesters := requesters[going := node != top]
    ):  # from the top, an item takes that tree
        toward[requesters, upward[node[going]]] = node[going]
        above[requesters, node := upward[node[going]]] = True
    cost, hops = _sum_along(toward, link_costs)
    cost[on_path & ~above] = np.inf
    return Routes(names, leaves, top, on_path, links, cost, toward, hops, places)


def star_routes(leaf_cost: np.ndarray, peer_cost: np.ndarray) -> Routes:
    """A cluster's routes: every leaf has a link to the parent, and those that `peer_cost` gives
    it."""
    leaves, nodes = len(leaf_cost), np.arange(len(leaf_cost) + 1)
    cost = np.block([[peer_cost, leaf_cost[:, None]], [np.full((1, leaves), np.inf), 0]])
    linked = np.isfinite(cost)
    return Routes(
        names=(*(f"leaf_{leaf}" for leaf in range(leaves)), "parent"),
        leaves=leaves,
        top=leaves,
        on_path=bool(linked[:leaves, :leaves].sum() == leaves),
        links=np.argwhere(np.triu(linked | linked.T, 1)),
        cost=cost,
        toward=np.repeat(nodes[:, None], len(nodes), axis=1).astype(np.int32),
        hops=1 - np.eye(len(nodes), dtype=np.int32),
        places={},
    )


def distances(link_costs: np.ndarray, sources: np.ndarray | None = None) -> np.ndarray:
    """[source, node], in a unit of their own and with `HOP` for each link; inf for no route."""
    from scipy.sparse.csgraph import dijkstra  # slow to import, and a cluster does without

    return dijkstra(_lengths(link_costs), indices=sources)


def _lengths(link_costs: np.ndarray) -> np.ndarray:
    """scipy takes a dense length under 1e-8 for no link, so they are counted in `HOP`s."""
    return link_costs / (link_costs[np.isfinite(link_costs)].max(initial=0) or 1) / HOP + 1


def _next_nodes(link_costs: np.ndarray, requesters: np.ndarray) -> np.ndarray:
    """[requester, node] -> its first neighbour on a cheapest route to the requester, whatever scipy
    picks."""
    lengths, distance = _lengths(link_costs), distances(link_costs, requesters)
    toward = np.empty(distance.shape, np.int32)
    for node, length in enumerate(lengths):
        if len(neighbours := np.flatnonzero(np.isfinite(length))):
            detour = distance[:, neighbours] + length[neighbours] - distance[:, [node]]
            toward[:, node] = neighbours[(detour < ROUNDING / HOP).argmax(axis=1)]
    toward[np.arange(len(requesters)), requesters] = requesters
    return toward


def _sum_along(toward: np.ndarray, link_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost and the hops of every route, summed outward from the requester."""
    cost, hops = np.zeros(toward.shape), np.zeros(toward.shape, np.int32)
    done = np.eye(len(toward), dtype=bool)
    requesters, nodes = np.nonzero(~done)
    while len(requesters):
        before = toward[requesters, nodes]
        ready = done[requesters, before]
        requester, node, before = requesters[ready], nodes[ready], before[ready]
        cost[requester, node] = cost[requester, before] + link_costs[before, node]
        hops[requester, node], done[requester, node] = hops[requester, before] + 1, True
        requesters, nodes = requesters[~ready], nodes[~ready]
    return cost, hops
