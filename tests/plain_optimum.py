"""The paper's section II written out plainly, and random small clusters to hold solvers to it."""

import itertools

import numpy as np
from scipy.optimize import linprog

from leafcache.baselines.optimum.problem import Problem
from leafcache.envs.scenarios.network import Network


def cluster(rates, capacity, *, sizes=1.0, parent=0.0, root_cost=2.0, leaf_cost=1.0, peer_cost=1.0):
    rates = np.array(rates, dtype=float)
    leaves, items = rates.shape
    links = np.full((leaves, leaves), peer_cost, dtype=float)
    np.fill_diagonal(links, 0)
    network = Network(
        capacity=np.r_[np.full(leaves, capacity, dtype=float), parent],
        root_cost=float(root_cost),
        leaf_cost=np.full(leaves, leaf_cost, dtype=float),
        peer_cost=links,
    )
    return Problem(network, np.full(items, sizes, dtype=float), rates)


def random_problem(rng, kind, most_leaves=5, most_items=12):
    """`kind` is "symmetric", "one peer cost" or "any". Ties and empty caches are common."""
    leaves, items = rng.integers(1, most_leaves + 1), rng.integers(1, most_items + 1)
    unlike = 1 if kind == "symmetric" else leaves
    rates = (
        rng.pareto(1.5, (unlike, items)) if rng.random() < 0.6 else rng.poisson(1, (unlike, items))
    )
    costs = [0, 0.5, 1, 1.5, 2, 3, 8, np.inf]
    return cluster(
        np.broadcast_to(rates, (leaves, items)),
        rng.choice([0, 1, 1, 2, 2.5, 3, 4, 100], unlike),
        sizes=rng.choice([0.5, 1, 2, 3], items) if rng.random() < 0.6 else 1,
        parent=rng.choice([0, 1, 2.5, 4]),
        root_cost=rng.choice([0, 1, 2, 2, 5]),
        leaf_cost=rng.choice([0.25, 0.5, 1, 2, 3], unlike),
        peer_cost=rng.choice(costs, (leaves, leaves) if kind == "any" else None),
    )


def saving(network, leaf, cache):
    paid = network.leaf_cost[leaf] if cache == network.leaves else network.peer_cost[leaf, cache]
    return max(network.root_cost + network.leaf_cost[leaf] - paid, 0)


def full_lp(problem, prices=None, placement=None):
    """The optimum, or the worth of `placement`, or the bound that renting at `prices` gives."""
    network, sizes = problem.network, problem.sizes
    leaves, caches, items = network.leaves, network.leaves + 1, len(sizes)
    held = np.arange(caches * items).reshape(caches, items)
    served = held.size + np.arange(leaves * held.size).reshape(leaves, caches, items)
    gains, rows, limits = np.zeros(held.size + served.size), [], []

    def at_most(limit, variables, factors):
        rows.append(np.zeros(len(gains)))
        rows[-1][variables] = factors
        limits.append(limit)

    for leaf, item in np.ndindex(leaves, items):
        at_most(1, served[leaf, :, item], 1)
        for cache in range(caches):
            at_most(0, [served[leaf, cache, item], held[cache, item]], [1, -1])
            traffic = sizes[item] * problem.rates[leaf, item]
            gains[served[leaf, cache, item]] = traffic * saving(network, leaf, cache)
    for cache in range(caches):
        if prices is not None:
            gains[held[cache]] = -prices[cache] * sizes
        elif placement is None:
            at_most(network.capacity[cache], held[cache], sizes)
    bounds = np.tile([0.0, 1.0], (len(gains), 1))
    if placement is not None:
        bounds[held.ravel()] = placement.reshape(-1, 1)
    best = -linprog(-gains, np.array(rows), limits, bounds=bounds).fun
    return best if prices is None else best + prices @ network.capacity


def worth(problem, placement):
    """The objective when each cache holds the whole items that `placement` lists for it."""
    total = 0.0
    for (leaf, item), rate in np.ndenumerate(problem.rates):
        sources = [cache for cache, items in enumerate(placement) if item in items]
        best = max((saving(problem.network, leaf, cache) for cache in sources), default=0)
        total += problem.sizes[item] * rate * best
    return total


def fillings(problem, cache):
    """Every set of items that fits the cache and leaves no room for another."""
    sizes, capacity = problem.sizes, problem.network.capacity[cache]
    for chosen in itertools.product([False, True], repeat=len(sizes)):
        free = capacity - sizes @ chosen
        if free >= 0 and (sizes[~np.array(chosen)] > free).all():
            yield np.flatnonzero(chosen).tolist()


def brute_force(problem):
    choices = (fillings(problem, cache) for cache in range(problem.network.leaves + 1))
    return max(worth(problem, placement) for placement in itertools.product(*choices))
