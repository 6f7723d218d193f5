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
    """Leaves are numbered first. A client is any node that requests. The origin is above `top`.

    Attributes:
        links: (links, 2) nodes. Two nodes have at most one.
        cost: [client, holder] of a byte; inf where the routing never sends the one to the other.
        toward: [client, node] -> the next node on an item's route from `node` to the client.
        hops: [client, node] -> the links on that route.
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
        """[node] -> the links on its route to the top, which is the cheapest, not the shortest."""
        return self.hops[:, self.top]

    @cached_property
    def above(self) -> np.ndarray:
        """[client, node] -> whether the node is on the client's route to the top, or an end."""
        clients, node = np.arange(self.nodes), np.full(self.nodes, self.top)
        above = np.zeros((self.nodes, self.nodes), dtype=bool)
        for _ in range(self.depth.max() + 1):
            above[clients, node] = True
            node = self.toward[clients, node]
        return above

    @property
    def inner(self) -> np.ndarray:
        """[node] -> whether it is on the route to the top of some leaf other than itself."""
        return (self.above & (self.hops > 0))[: self.leaves].any(axis=0)

    @cached_property
    def rank(self) -> np.ndarray:
        """[client, node] -> 0 for the node that it prefers as a server, 1 for the next, ...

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
    """The cheapest routes through a connected graph, with `link_costs` of inf for no link.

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
    above, clients, node = np.eye(len(names), dtype=bool), nodes, nodes
    while len(clients := clients[going := node != top]):  # from the top, items follow that tree
        toward[clients, upward[node[going]]] = node[going]
        above[clients, node := upward[node[going]]] = True
    cost, hops = _sum_along(toward, link_costs)
    cost[on_path & ~above] = np.inf
    return Routes(names, leaves, top, on_path, links, cost, toward, hops, places)


def star_routes(leaf_cost: np.ndarray, peer_cost: np.ndarray) -> Routes:
    """A cluster's routes: every leaf has a link to the parent, and those in `peer_cost`."""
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


def _next_nodes(link_costs: np.ndarray, clients: np.ndarray) -> np.ndarray:
    """[client, node] -> its first neighbour on a cheapest route there, whatever scipy picks."""
    lengths, distance = _lengths(link_costs), distances(link_costs, clients)
    toward = np.empty(distance.shape, np.int32)
    for node, length in enumerate(lengths):
        if len(neighbours := np.flatnonzero(np.isfinite(length))):
            detour = distance[:, neighbours] + length[neighbours] - distance[:, [node]]
            toward[:, node] = neighbours[(detour < ROUNDING / HOP).argmax(axis=1)]
    toward[np.arange(len(clients)), clients] = clients
    return toward


def _sum_along(toward: np.ndarray, link_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost and the hops of every route, summed outward from the client."""
    cost, hops = np.zeros(toward.shape), np.zeros(toward.shape, np.int32)
    done = np.eye(len(toward), dtype=bool)
    clients, nodes = np.nonzero(~done)
    while len(clients):
        before = toward[clients, nodes]
        ready = done[clients, before]
        client, node, before = clients[ready], nodes[ready], before[ready]
        cost[client, node] = cost[client, before] + link_costs[before, node]
        hops[client, node], done[client, node] = hops[client, before] + 1, True
        clients, nodes = clients[~ready], nodes[~ready]
    return cost, hops
