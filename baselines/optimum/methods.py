"""The ways to solve the relaxed problem, and which of them fits."""

from collections.abc import Callable

import numpy as np

from leafcache.envs.errors import InputError, unknown

from ..defaults import METHOD
from .decomposition import solve_decomposed
from .knapsack import solve_knapsack
from .problem import Allocation, Problem
from .programs import compact_block, full_block, solve_program
from .reduction import candidates

METHODS: dict[str, Callable[[Problem], Allocation]] = {
    "knapsack": solve_knapsack,
    "decomposition": solve_decomposed,
    "compact": lambda problem: solve_program(problem, compact_block(problem)),
    "full": lambda problem: solve_program(problem, full_block(problem)),
}
PRIMAL_DUAL = "primal-dual"  # the one that is not exact

# Up to these sizes, an exact method takes a few seconds on a network.
SMALL_LP = 20_000  # variables
SMALL_TREE_NODES, SMALL_TREE_STATES = 64, 6_000_000


def fitting_method(problem: Problem, method: str = METHOD) -> str:
    network = problem.network
    one_peer_cost = network.common_peer_cost is not None
    if method == "auto":
        if network.graph:
            return _for_a_network(problem)
        return "knapsack" if problem.symmetric else "decomposition" if one_peer_cost else "full"
    if method not in (known := [*METHODS, PRIMAL_DUAL]):
        raise unknown("method", method, ["auto", *known])
    if network.graph:
        if method == "knapsack":
            raise InputError("the method 'knapsack' needs a [cluster]; try 'auto'")
        if method == "decomposition" and not network.graph.on_path:
            raise InputError("the method 'decomposition' needs on-path routing; try 'auto'")
    elif method == "knapsack" and not problem.symmetric:
        raise InputError("the method 'knapsack' needs leaves alike in demand, capacity and costs")
    elif method in ("decomposition", "compact") and not one_peer_cost:
        raise InputError(f"the method {method!r} needs one cost for all peer links; try 'full'")
    return method


def compact_variables(problem: Problem) -> int:
    """About how many a network's compact LP has; groups that leaves share count for each."""
    steps = np.count_nonzero(np.diff(np.sort(problem.savings_by_source)))
    return (problem.network.caches + int(steps)) * len(candidates(problem))


def _for_a_network(problem: Problem) -> str:
    routes = problem.network.routes
    states = (2 + routes.depth).sum() * len(problem.sizes)
    if routes.on_path and routes.nodes <= SMALL_TREE_NODES and states <= SMALL_TREE_STATES:
        return "decomposition"
    return "compact" if compact_variables(problem) <= SMALL_LP else PRIMAL_DUAL
