"""Where nodes belong, in any unit, before they are fitted to a page."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from .network_map import NetworkMap

EQUALISATION = 0.55  # how far the most crowded map goes from true distances to evenly spaced ones
STRESS_STEPS = 120


def layers(network: NetworkMap) -> tuple[np.ndarray, np.ndarray]:
    """A tree's x, from 0 to 1, and depth. Each node stands above the middle of its branch."""
    depth, order, above = np.zeros(network.nodes, dtype=int), [], {network.top: network.top}
    stack = [network.top]
    while stack:
        order.append(node := stack.pop())
        below = [int(other) for other in np.flatnonzero(network.linked[node]) if other not in above]
        above |= dict.fromkeys(below, node)
        depth[below] = depth[node] + 1
        stack += reversed(below)
    inner = {above[node] for node in order[1:]}
    tips = [node for node in order if node not in inner]
    left, right = np.full(network.nodes, np.inf), np.full(network.nodes, -np.inf)
    left[tips] = right[tips] = (np.arange(len(tips)) + 0.5) / len(tips)
    for node in order[:0:-1]:
        middle, parent = (left[node] + right[node]) / 2, above[node]
        left[parent], right[parent] = min(left[parent], middle), max(right[parent], middle)
    return (left + right) / 2, depth


def has_geography(network: NetworkMap) -> bool:
    """Whether enough nodes have coordinates for the others to be placed between them."""
    places = [place for place in network.places if place]
    return len(set(places)) > 1 and 2 * len(places) >= network.nodes


def geographic(network: NetworkMap) -> np.ndarray:
    """North is up. A node without coordinates stands at the mean of its neighbours."""
    known = np.array([place is not None for place in network.places])
    longitude, latitude = np.array([place for place in network.places if place], dtype=float).T
    narrowing = max(0.3, np.cos(np.radians(latitude.mean())))
    at = np.zeros((network.nodes, 2))
    at[known] = np.column_stack([_unbroken(longitude) * narrowing, latitude])
    laplacian = np.diag(network.linked.sum(axis=1)) - network.linked
    pull = network.linked[~known][:, known] @ at[known]
    at[~known] = np.linalg.solve(laplacian[~known][:, ~known], pull)
    share = EQUALISATION * min(1, network.nodes / 60)
    return (1 - share) * at + share * np.column_stack([*map(_evenly, at.T)])


def _unbroken(longitude: np.ndarray) -> np.ndarray:
    """The globe is cut at the widest gap between nodes, which need not be the date line."""
    around = np.sort(longitude % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    return (longitude % 360 - around[gaps.argmax()]) % 360


def _evenly(values: np.ndarray) -> np.ndarray:
    """The same order and range, with space in proportion to the number of nodes."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[which] / len(values)
    return values.min() + ranks * np.ptp(values)


def force_directed(network: NetworkMap) -> np.ndarray:
    """Distances as near to hops as a plane allows: classical scaling, then stress majorisation."""
    hops = shortest_path(csr_array(network.linked), directed=False, unweighted=True)
    squares = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    at = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0) / 2)
    points = at @ [1, 1j] + 0.05 * scattered(network.nodes)  # separates coincident nodes
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    pulls, totals = weights * hops, weights.sum(axis=1)
    for _ in range(STRESS_STEPS if network.nodes <= 300 else STRESS_STEPS // 3):
        pushes = pulls / np.maximum(np.abs(points[:, None] - points), 1e-9)
        wanted = (weights - pushes) @ np.column_stack([points.real, points.imag]) @ [1, 1j]
        points = 0.2 * points + 0.8 * (wanted + pushes.sum(axis=1) * points) / totals
    turns = points[:, None] * np.exp(1j * np.radians(np.arange(0, 180, 3)))
    width, height = np.ptp(turns.real, axis=0), np.ptp(turns.imag, axis=0)
    points = turns[:, (height * np.sqrt(width)).argmin()]  # lying flat, and square to the page
    return np.column_stack([points.real, points.imag])


def scattered(count: int) -> np.ndarray:
    """Complex numbers of length 1, each far in direction from those just before it."""
    return np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
