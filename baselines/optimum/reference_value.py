"""`lp-optimal`: the reference value that is shown beside the policies."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.workloads.base import Demand

from .from_episode import merged_problem, problem_at
from .methods import METHODS, PRIMAL_DUAL, SMALL_LP, compact_variables, fitting_method
from .primal_dual import StoppingRule
from .problem import Problem
from .programs import TooLarge, full_block, solve_program
from .reduction import solve_reduced

INSTANTS = 32  # solved under aging, where sizes make the instants differ
QUICK_VARIABLES = 150_000  # what the full LP may have, over all instants, for a comparison
WORK = 1e10  # of the primal-dual method, over all instants
GAP, GAP_OF_AN_INSTANT = 1e-4, 5e-4
MEMO_SIZE = 256


class Optimum(NamedTuple):
    at_most: float
    at_least: float
    copies: np.ndarray  # of every item


_objectives: dict[bytes, Optimum] = {}


@dataclass(frozen=True)
class ReferenceValue:
    savings: float
    is_bound: bool  # whether no policy can expect to save more
    note: str
    copies: np.ndarray = field(repr=False, compare=False)  # of each item in the last catalogue


def lp_optimal(episode: Episode) -> ReferenceValue:
    """The savings of the relaxed optimum on the scored part of `episode`, and what they mean."""
    return _reference_value(episode, episode.demand)


def best_fixed(episode: Episode) -> ReferenceValue:
    """The relaxed optimum for the scored requests themselves, whatever the true demand."""
    value = _reference_value(episode, None)
    if (demand := episode.demand) is None:
        return value
    return replace(value, copies=value.copies[demand.window(episode.requests - 1)])


def _reference_value(episode: Episode, demand: Demand | None) -> ReferenceValue:
    weights = {episode.warmup: 1}
    if demand is None:
        note = "the best fixed placement in hindsight, which is no bound"
    elif demand.static:
        note = "the optimum for the true demand, a bound in expectation"
    else:
        note = "the optimum of each instant, a bound that no policy reaches"
        if (episode.sizes != episode.sizes[0]).any():
            weights, sampled = _instants(episode, demand.period)
            note += f" (from {INSTANTS} evenly spaced instants)" * sampled

    if demand is None:
        problem, merged = merged_problem(episode)
        problems = [problem]
    else:
        problems = [problem_at(episode, time) for time in weights]
    try:  # on copies, so that no instant's cached tables are kept
        optima = [_optimum(replace(problem), len(problems)) for problem in problems]
    except TooLarge:
        optima = [_optimum(_with_cheapest_links(problem)) for problem in problems]
        note += "; the full LP is too large, so every peer link counts as the cheapest"
    at_most, at_least, copies = zip(*optima, strict=True)
    costs = [problem.no_cache_cost for problem in problems]
    saved, reached, cost = (
        np.dot(part, [*weights.values()]) for part in (at_most, at_least, costs)
    )
    savings = saved / cost if cost else 0.0
    if saved > reached * (1 + 1e-9) > 0:
        note += f"; at most {_rounded_up(100 * (saved / reached - 1))}% above the exact LP"
    if demand is None:
        return ReferenceValue(float(savings), False, note, copies[-1][merged])
    return ReferenceValue(float(savings), True, note, copies[-1])


def _rounded_up(number: float) -> str:
    """To two digits, and to no more than three decimals."""
    decimals = int(np.clip(1 - math.floor(math.log10(number)), 0, 3))
    return f"{math.ceil(number * 10**decimals) / 10**decimals:.{decimals}f}"


def _instants(episode: Episode, period: int) -> tuple[dict[int, int], bool]:
    """Request numbers with the weight of each, and whether they are only a sample."""
    first, end = episode.warmup, episode.requests
    changes = range(first - first % period + period, end, period)
    if len(changes) < INSTANTS:
        starts = [first, *changes]
        return dict(zip(starts, np.diff([*starts, end]).tolist(), strict=True)), False
    middles = first + (np.arange(INSTANTS) + 0.5) * (end - first) / INSTANTS
    # The last instant is wanted for its copies, whether or not the sample has it.
    weights = dict.fromkeys(middles.astype(int).tolist(), 1)
    weights.setdefault(end - 1, 0)
    return weights, True


def _with_cheapest_links(problem: Problem) -> Problem:
    links = ~np.eye(problem.network.leaves, dtype=bool)
    peer_cost = np.where(links, problem.network.peer_cost[links].min(), 0)
    return replace(problem, network=replace(problem.network, peer_cost=peer_cost))


def _optimum(problem: Problem, instants: int = 1) -> Optimum:
    """Seeds often give the same problem, so results are memoised by its content."""
    network = problem.network
    stop = network.graph and instants  # a network's answer depends on it
    digest = hashlib.sha256(repr((problem.rates.shape, stop)).encode())
    for part in (network.capacity, problem.savings_by_source, problem.sizes, problem.rates):
        digest.update(np.ascontiguousarray(part, dtype=float).data)
    if (optimum := _objectives.get(key := digest.digest())) is None:
        if len(_objectives) >= MEMO_SIZE:
            _objectives.clear()
        optimum = _objectives[key] = _solved(problem, instants)
    return optimum


def _solved(problem: Problem, instants: int) -> Optimum:
    shares_work = problem.network.graph and instants > 1
    if shares_work and compact_variables(problem) > SMALL_LP // instants:
        method = PRIMAL_DUAL
    else:
        method = fitting_method(problem)
    if method == PRIMAL_DUAL:
        stop = StoppingRule(GAP_OF_AN_INSTANT if shares_work else GAP, WORK / instants)
        allocation, reached = solve_reduced(problem, stop)
        bound = allocation.bound
    else:
        if method == "full":
            allocation = solve_program(problem, full_block(problem), QUICK_VARIABLES // instants)
        else:
            allocation = METHODS[method](problem)
        bound = reached = problem.objective(allocation.placement)
    return Optimum(bound, reached, allocation.placement.sum(axis=0, dtype=np.float32))
