"""`solve`: the best placement for a scenario, by the fastest method that fits it."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from leafcache.envs.errors import InputError
from leafcache.envs.scenarios.loading import Overrides, ScenarioLike, load_scenario
from leafcache.envs.scenarios.placements import Placement

from ..defaults import METHOD, SEED, TIME_LIMIT
from .chunking import to_chunks, to_network_chunks
from .from_episode import problem_at
from .integer import CLOSED_GAP, solve_integer
from .methods import METHODS, PRIMAL_DUAL, fitting_method
from .primal_dual import StoppingRule
from .problem import Allocation, Problem
from .programs import compact_block, full_block
from .reduction import solve_reduced

STOPPING_RULE = StoppingRule(gap=1e-4, work=5e10)
WORK_PER_SECOND = 1e9  # of a time limit, for each of at most two relaxed problems


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimal placement. Caches are in the order of `problem.network.names`, leaves first.

    Attributes:
        objective: the sum of weight x rate x saving. The weight is the size, or 1.
        savings: the objective as a share of the no-cache cost.
        gap: (best bound - objective) / best bound; 0 for a proven optimum.
        method: the method that found it.
        integer: whether only whole items are placed.
        demand: in words, the demand for which it is optimal.
        solve_seconds: how long solving took.
        shadow_prices: for each cache, the value of one more byte, in the relaxed problem.
        placement: for each cache and item, the share that is held.
        problem: the network, sizes and rates that were solved for.
    """

    objective: float
    savings: float
    gap: float
    method: str
    integer: bool
    demand: str
    solve_seconds: float
    shadow_prices: np.ndarray
    placement: np.ndarray = field(repr=False)
    problem: Problem = field(repr=False)

    def chunked(self, chunks: int) -> Placement:
        """The chunks that each cache holds where `workload.chunks` is `chunks`."""
        if self.problem.network.graph:
            return to_network_chunks(self.problem, self.placement, chunks)
        return to_chunks(self.problem.network, self.problem.sizes, self.placement, chunks)


def solve(
    scenario: ScenarioLike,
    *,
    integer: bool = False,
    time_limit: float = TIME_LIMIT,
    seed: int = SEED,
    method: str = METHOD,
    overrides: Overrides = None,
) -> Solution:
    """Solve the placement problem of the paper's section II.

    The demand is the scenario's own; under aging, that at the first request; and for a trace or
    shot noise, the counts of the scored requests.

    Args:
        scenario: a preset's name, a TOML file, a trace, or whatever else `load_scenario` takes.
        integer: place whole items only.
        time_limit: the seconds after which the search for whole items stops, and reports its gap.
        seed: the seed of the scenario's random parts, such as item sizes.
        method: "knapsack", "decomposition", "compact", "full" or, for large networks, the inexact
            "primal-dual"; "auto" picks the fastest.
        overrides: scenario keys to change, as in `{"cluster.leaves": 20}`.
    """
    episode = load_scenario(scenario, overrides).episode(seed)
    solution = solve_problem(
        problem_at(episode), integer=integer, time_limit=time_limit, method=method
    )
    if episode.demand is None:
        return replace(solution, demand="the counts of the scored requests, in hindsight")
    if not episode.demand.static:
        return replace(solution, demand="the true rates at the first request")
    return solution


def solve_problem(
    problem: Problem, *, integer: bool = False, time_limit: float = TIME_LIMIT, method: str = METHOD
) -> Solution:
    if not time_limit > 0:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit!r}")
    started = time.perf_counter()
    method = fitting_method(problem, method)
    work = min(STOPPING_RULE.work, WORK_PER_SECOND * time_limit) if integer else STOPPING_RULE.work

    def relax(problem: Problem) -> Allocation:
        if method == PRIMAL_DUAL:
            return solve_reduced(problem, STOPPING_RULE._replace(work=work))[0]
        return METHODS[method](problem)

    if integer:
        has_compact = problem.network.graph or problem.network.common_peer_cost is not None
        block = compact_block if has_compact and method != "full" else full_block
        allocation = solve_integer(problem, relax, block, time_limit)
    else:
        allocation = relax(problem)
    objective = problem.objective(allocation.placement)
    gap = (
        1 - objective / allocation.bound
        if allocation.bound > 1e-15 * problem.no_cache_cost
        else 0.0
    )
    return Solution(
        objective=objective,
        savings=problem.share(objective),
        gap=gap if gap > 2 * CLOSED_GAP else 0.0,
        method=method,
        integer=integer,
        demand="the true rates",
        solve_seconds=time.perf_counter() - started,
        shadow_prices=allocation.prices,
        placement=allocation.placement,
        problem=problem,
    )
