"""How fast the optimum is found."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from leafcache.baselines.clairvoyant import clairvoyant_bound
from leafcache.baselines.optimum import lp_optimal, reference_value, solve
from leafcache.baselines.optimum.programs import Program, full_block
from leafcache.envs.scenarios.loading import load_scenario

from .timing import Row, peak_gigabytes, row


def measure() -> list[Row]:
    """Times are CPU time."""
    small = _unlike_leaves(1_000)
    solution = solve(small)
    program = Program(solution.problem, full_block(solution.problem))
    program.add(np.arange(1_000))
    ours, peer = _seconds(lambda: solve(small)), _seconds(program.lp.run, repeats=1)
    if not np.isclose(program.solve().bound, solution.objective, rtol=1e-8, atol=0):
        raise RuntimeError("the decomposition and the full LP disagree")

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        seconds, gigabytes = fresh.submit(_solve_large).result()
    episode = load_scenario("paper").episode()
    return [
        row("solve paper (s)", _seconds(lambda: solve("paper"))),
        row("solve 10 unlike leaves, 1,000 items, beside the full LP (s)", ours, peer),
        row("solve 10 unlike leaves, 10,000 items (s)", seconds),
        row("solve 10 unlike leaves, 10,000 items (GB)", gigabytes),
        row("solve shot-noise in hindsight (s)", _seconds(lambda: solve("shot-noise"))),
        row("clairvoyant-bound on paper (s)", _seconds(lambda: clairvoyant_bound(episode))),
        *_on_a_tree("on-path"),
        *_on_a_tree("nearest"),
    ]


def _on_a_tree(routing: str) -> list[Row]:
    network, where = {"tree": [2] * 5, "routing": routing}, f"63 nodes, {routing} (s)"
    episode = load_scenario({"network": network, "workload": {"kind": "aging"}}).episode()

    def afresh() -> None:
        reference_value._objectives.clear()
        lp_optimal(episode)

    return [
        row(f"lp-optimal on {where}", _seconds(afresh)),
        row(f"clairvoyant-bound on {where}", _seconds(lambda: clairvoyant_bound(episode))),
    ]


def _unlike_leaves(items: int) -> dict[str, Any]:
    """Ten leaves that differ in popularity, traffic, capacity and cost, under a parent."""
    cluster = {
        "leaf_capacity": [f"{percent}%" for percent in np.linspace(2, 8, 10)],
        "leaf_cost": np.linspace(0.5, 2, 10),
        "parent_capacity": "10%",
    }
    workload = {"kind": "regional", "items": items, "size_tail": 1.5, "rate": np.arange(1, 11)}
    return {"cluster": cluster, "workload": workload}


def _solve_large() -> tuple[float, float]:
    seconds = _seconds(lambda: solve(_unlike_leaves(10_000)))
    return seconds, peak_gigabytes()


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
