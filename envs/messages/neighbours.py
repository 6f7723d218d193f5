"""Which caches are neighbours, and what a message from one to the other crosses."""

import numpy as np

from ..core.cache_network import NOBODY
from ..scenarios.network import Network


def adjacency(network: Network) -> np.ndarray:
    """[cache, cache] among `placing`: whether a link joins them, or a route with no other cache.

    In a cluster, two leaves that cover the same users are joined too.
    """
    caches, routes = network.placing, network.routes
    joined = network.linked[np.ix_(caches, caches)]
    if network.graph:
        ends, is_cache = caches[:, None], network.capacity > 0
        node = routes.toward[ends, caches]
        while (passing := ~is_cache[node]).any():
            node = np.where(passing, routes.toward[ends, node], node)
        joined = joined | (node == ends)
    covers = network.covers[:, caches].astype(np.float32)
    joined = joined | (covers.T @ covers > 0)
    return (joined | joined.T) & ~np.eye(len(caches), dtype=bool)


def neighbour_table(network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each node: its neighbours, nearest first and then NOBODY; and, summed over them, the
    links that a message to each crosses, and their cost."""
    receivers, senders = network.placing[np.array(np.nonzero(adjacency(network)))]
    hops, costs = _routes_between(network, senders, receivers)
    order = np.lexsort((senders, costs, receivers))
    degrees = np.bincount(receivers, minlength=network.caches)
    table = np.full((network.caches, degrees.max()), NOBODY)
    table[np.arange(degrees.max()) < degrees[:, None]] = senders[order]
    sums = (np.bincount(senders, part, network.caches).astype(float) for part in (hops, costs))
    return table, next(sums), next(sums)


def _routes_between(
    network: Network, senders: np.ndarray, receivers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The links on each route, and their cost. A message may cross a link in either direction."""
    routes = network.routes
    link_cost = np.where(np.isfinite(routes.cost), routes.cost, routes.cost.T)
    costs, nodes = np.zeros(len(senders)), senders
    while (nodes != receivers).any():
        following = np.where(nodes == receivers, nodes, routes.toward[receivers, nodes])
        costs, nodes = costs + link_cost[following, nodes], following
    unlinked = np.isinf(costs)  # a cluster's leaves that only cover the same users
    by_top = link_cost[routes.top, senders] + link_cost[receivers, routes.top]
    return np.where(unlinked, 2, routes.hops[receivers, senders]), np.where(unlinked, by_top, costs)
