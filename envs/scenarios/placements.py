"""The fixed placements of the paper's section VI: for each cache, the items that it holds."""

import numpy as np

from .network import Network, Start

Placement = tuple[np.ndarray, ...]  # leaves first, and the parent last


def scheme(
    name: Start, network: Network, sizes: np.ndarray, rates: np.ndarray, seed: int = 0
) -> Placement:
    """Fill the leaves by the named scheme, and the parent with the best that no leaf holds."""
    ranking = np.argsort(-network.per_byte(rates.sum(axis=0), sizes), kind="stable")
    capacities = network.capacity[:-1]
    if name == "full-replication":
        leaves = [fill(ranking, sizes, capacity) for capacity in capacities]
    elif name == "no-replication":
        leaves = _distribute(ranking, sizes, capacities)
    else:
        rng = np.random.default_rng(seed)
        leaves = [fill(rng.permutation(ranking), sizes, capacity) for capacity in capacities]
    rest = ranking[~np.isin(ranking, np.concatenate(leaves))]
    return (*leaves, fill(rest, sizes, network.capacity[-1]))


def fill(order: np.ndarray, sizes: np.ndarray, free: float) -> np.ndarray:
    """Take items in `order`, skipping those that no longer fit."""
    taken = [order[:0]]
    free *= 1 + 1e-13  # ten tenths fill a capacity of one
    while len(order := order[sizes[order] <= free]):
        filled = np.cumsum(sizes[order])
        count = int(np.searchsorted(filled, free, side="right"))
        taken.append(order[:count])
        order, free = order[count:], free - filled[count - 1]
    return np.concatenate(taken)


def _distribute(order: np.ndarray, sizes: np.ndarray, capacities: np.ndarray) -> list[np.ndarray]:
    """Give each item in turn to the leaf with the most free capacity, so all get popular items."""
    free, smallest = capacities * (1 + 1e-13), sizes.min()
    held: list[list[int]] = [[] for _ in capacities]
    for item in order:
        leaf = free.argmax()
        if free[leaf] < smallest:
            break
        if sizes[item] <= free[leaf]:
            held[leaf].append(item)
            free[leaf] -= sizes[item]
    return [np.array(items, dtype=np.intp) for items in held]
