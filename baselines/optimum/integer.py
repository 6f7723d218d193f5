"""Whole items only: round the relaxed optimum, and search on from there if that leaves a gap."""

import time
from collections.abc import Callable
from dataclasses import replace

import highspy
import numpy as np

from leafcache.envs.scenarios.placements import fill

from .problem import Allocation, Problem
from .programs import Block, Program
from .rounding import whole_items

CLOSED_GAP = 1e-9  # a relative gap this small proves the optimum
SEARCHABLE = 150_000  # variables; with more, HiGHS does not get past a network's first LP


def solve_integer(
    problem: Problem,
    relax: Callable[[Problem], Allocation],
    block_of: Callable[[Problem], Block],
    time_limit: float,
) -> Allocation:
    """The best placement found in time, with the prices of the relaxed problem."""
    deadline = time.monotonic() + time_limit
    relaxed = relax(problem)
    prices = relaxed.prices
    if (tighter := _tightened(problem)) is not problem:
        problem, relaxed = tighter, relax(tighter)

    # Rounding loses a large item that is split between caches, which filling from empty may keep.
    rounded = whole_items if problem.network.graph else _rounded
    fillings = (rounded(problem, shares) for shares in (relaxed.placement, 0 * relaxed.placement))
    placement, bound = max(fillings, key=problem.objective), relaxed.bound
    if (gap := bound - problem.objective(placement)) > CLOSED_GAP * bound:
        # An item whose price exceeds its value by more than the gap is in no better placement.
        loss = (relaxed.prices[:, None] - problem.sole_copy_value).min(axis=0) * problem.sizes
        wanted = (loss <= gap) & problem.sole_copy_value.any(axis=0)
        items = np.flatnonzero(wanted | placement.any(axis=0))
        limit = SEARCHABLE if problem.network.graph else np.inf
        if len(items) * problem.network.caches > limit:  # even the block may take long to write
            return Allocation(placement, prices, bound)
        program = Program(problem, block_of(problem))
        if len(items) * program.width > limit:
            return Allocation(placement, prices, bound)
        program.add(items)
        placement, proven = _search(program, placement, deadline)
        bound = min(bound, proven)
    return Allocation(placement, prices, bound)


def _tightened(problem: Problem) -> Problem:
    """The problem without what whole items cannot use, so that its relaxation bounds them better.

    That is the demand for items that fit no cache and, with one size, capacity too small for one.
    """
    size, capacity = problem.sizes[0], problem.network.capacity
    if (too_large := problem.sizes > capacity.max() * (1 + 1e-13)).any():
        return replace(problem, rates=problem.rates * ~too_large)
    usable = np.floor(capacity / size * (1 + 1e-13)) * size
    if (problem.sizes == size).all() and (usable < capacity).any():
        return replace(problem, network=replace(problem.network, capacity=usable))
    return problem


def _rounded(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """Refill each cache in turn: first what it holds whole, then what adds the most per byte."""
    holds, savings = shares > 1 - 1e-6, problem.savings_by_source
    served = np.zeros_like(problem.rates)  # what each leaf saves on each item so far
    for cache, items in enumerate(holds):
        served[:, items] = np.maximum(served[:, items], savings[:, [cache]])
    for cache, capacity in enumerate(problem.network.capacity):
        gain = (np.maximum(savings[:, [cache]] - served, 0) * problem.rates).sum(axis=0)
        order = np.lexsort((-problem.sole_copy_value[cache], -gain, ~holds[cache]))
        items = fill(order[(holds[cache] | (gain > 0))[order]], problem.sizes, capacity)
        holds[cache] = np.isin(np.arange(len(gain)), items)
        served[:, items] = np.maximum(served[:, items], savings[:, [cache]])
    return holds.astype(float)


def _search(program: Program, start: np.ndarray, deadline: float) -> tuple[np.ndarray, float]:
    """Branch and bound: the best placement found, and a bound on all others."""
    if not len(program.items):
        return start, 0.0
    lp, problem, columns = program.lp, program.problem, program.share_columns.ravel()
    whole = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
    lp.changeColsIntegrality(len(columns), columns, whole)
    lp.setSolution(len(columns), columns, start[:, program.items].ravel())
    lp.setOptionValue("mip_rel_gap", CLOSED_GAP)
    lp.setOptionValue("mip_abs_gap", 0.0)
    lp.setOptionValue("mip_feasibility_tolerance", 1e-8)
    lp.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
    lp.run()
    if lp.getSolution().value_valid:
        # Rounded again, because HiGHS may overfill a cache by its tolerance.
        start = max(start, _rounded(problem, program.placement()), key=problem.objective)
    return start, lp.getInfo().mip_dual_bound * program.value_unit if lp.getInfo().valid else np.inf
