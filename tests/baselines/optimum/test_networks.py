import csv
import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize, sparse

from leafcache.baselines.optimum import (
    coverage,
    expected_savings,
    lp_optimal,
    reference_value,
    solve,
)
from leafcache.baselines.optimum.fixed_placement import replay_solution
from leafcache.baselines.optimum.from_episode import problem_at
from leafcache.baselines.optimum.primal_dual import StoppingRule
from leafcache.baselines.optimum.problem import Problem
from leafcache.baselines.optimum.reduction import solve_reduced
from leafcache.baselines.optimum.solving import solve_problem
from leafcache.envs.errors import InputError
from leafcache.envs.scenarios.loading import load_scenario
from leafcache.train.cli.solve import solve as solve_command

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.errors.InputWarning")

ROUTINGS = ["on-path", "nearest"]


def random_case(seed, routing, most_nodes=7, most_items=8):
    """A problem, and its savings by leaf and cache, worked out from the links alone."""
    rng = np.random.default_rng(seed)
    nodes, items = rng.integers(2, most_nodes + 1), rng.integers(1, most_items + 1)
    ends = {(int(rng.integers(node)), node) for node in range(1, nodes)}
    if seed % 2:
        ends |= {tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())) for _ in range(3)}
    costs = rng.choice([1, 1, 2] if routing == "on-path" else [0, 1, 1, 2], len(ends))
    if seed % 4 == 1 or (seed % 2 and routing == "on-path"):  # then no two ways to the top tie
        costs = rng.uniform(0.2, 2, len(ends))
    top, root_cost = int(rng.integers(nodes)), rng.choice([0.5, 2])
    leaves = rng.permutation(nodes)[: rng.integers(1, nodes + 1)]
    links = [[f"n{a}", f"n{b}", {"w": float(w)}] for (a, b), w in zip(ends, costs, strict=True)]
    settings = {
        "graph": {"nodes": [{"name": f"n{node}"} for node in range(nodes)], "links": links},
        "link_cost": "w",
        "origin": f"n{top}",
        "leaves": [f"n{leaf}" for leaf in leaves],
        "root_cost": root_cost,
        "routing": routing,
    }
    network = load_scenario({"network": settings}).episode().network
    network = replace(network, capacity=rng.choice([0, 0, 1, 1, 2, 2.5, 100], nodes))

    cost = np.where(np.eye(nodes), 0, np.inf)
    for (one, other), weight in zip(ends, costs, strict=True):
        cost[one, other] = cost[other, one] = weight
    for middle in range(nodes):
        cost = np.minimum(cost, cost[:, [middle]] + cost[middle])
    savings = np.maximum(root_cost + cost[:, [top]] - cost, 0)
    if routing == "on-path":
        savings *= np.isclose(cost + cost[top], cost[:, [top]])
    shape = len(leaves), items
    rates = rng.pareto(1.5, shape) if rng.random() < 0.6 else rng.poisson(1, shape).astype(float)
    sizes = rng.choice([0.5, 1, 2, 3], items) if rng.random() < 0.6 else np.ones(items)
    caches = [int(name[1:]) for name in network.names]
    return Problem(network, sizes, rates), savings[np.ix_(leaves, caches)]


def plain(problem, savings=None, integer=False, prices=None, placement=None):
    """The optimum, or the worth of `placement`, or the bound that renting at `prices` gives."""
    savings = problem.savings_by_source if savings is None else savings
    (leaves, caches), sizes, capacity = savings.shape, problem.sizes, problem.network.capacity
    held = np.arange(caches * len(sizes)).reshape(caches, -1)
    served = held.size + np.arange(leaves * held.size).reshape(leaves, caches, -1)
    gains, entries, limits = np.zeros(held.size + served.size), [], []

    def at_most(limit, variables, factors):
        entries.extend(zip(factors, itertools.repeat(len(limits)), variables))
        limits.append(limit)

    for leaf, item in np.ndindex(leaves, len(sizes)):
        at_most(1, served[leaf, :, item], [1] * caches)
        for cache in range(caches):
            at_most(0, [served[leaf, cache, item], held[cache, item]], [1, -1])
        gains[served[leaf, :, item]] = sizes[item] * problem.rates[leaf, item] * savings[leaf]
    for cache in range(caches):
        if prices is not None:
            gains[held[cache]] = -prices[cache] * sizes
        elif placement is None:
            at_most(capacity[cache], held[cache], sizes)
    bounds = np.tile([0.0, 1.0], (len(gains), 1))
    if placement is not None:
        bounds[held.ravel()] = placement.reshape(-1, 1)
    factors, *places = zip(*entries, strict=True)
    rows, whole = sparse.csr_array((factors, places)), integer * (np.arange(len(gains)) < held.size)
    found = optimize.linprog(
        -gains, rows, limits, bounds=bounds, integrality=whole, options={"mip_rel_gap": 0}
    )
    return -found.fun + (0 if prices is None else prices @ capacity)


def fits(problem, placement):
    within = (placement @ problem.sizes <= problem.network.capacity * (1 + 1e-9)).all()
    return within and 0 <= placement.min() <= placement.max() <= 1


def tree(routing="nearest", capacity="4 items", fan_outs=(2, 2), **workload):
    network = {"tree": list(fan_outs), "routing": routing, "capacity": capacity}
    return load_scenario({"network": network, "workload": {"item_size": 1, "rate": 1} | workload})


@pytest.fixture(autouse=True)
def nothing_remembered(monkeypatch):
    monkeypatch.setattr(reference_value, "_objectives", {})


@pytest.mark.parametrize("routing", ROUTINGS)
def test_the_exact_methods_find_the_optimum_and_prices_of_the_plain_lp(routing):
    for seed in range(8):
        problem, savings = random_case(seed, routing)
        optimum = pytest.approx(plain(problem, savings), abs=1e-6)
        for method in ["compact", "full", "decomposition"][: 2 + (routing == "on-path")]:
            solution = solve_problem(problem, method=method)
            assert solution.objective == optimum
            assert solution.gap == 0
            assert fits(problem, solution.placement)
            assert plain(problem, savings, placement=solution.placement) == optimum
            assert plain(problem, savings, prices=solution.shadow_prices) == optimum


@pytest.mark.parametrize("routing", ROUTINGS)
def test_the_integer_optimum_is_that_of_the_plain_program(routing):
    for seed in range(10):
        problem, savings = random_case(seed, routing, most_nodes=5, most_items=6)
        solution = solve_problem(problem, integer=True)
        best = pytest.approx(plain(problem, savings, integer=True), abs=1e-5)
        assert np.isin(solution.placement, [0, 1]).all()
        assert fits(problem, solution.placement)
        assert (solution.objective, solution.gap) == (best, 0)
        share = expected_savings(problem.network, problem.sizes, problem.rates, solution.chunked(1))
        assert share * problem.no_cache_cost == best


@pytest.mark.slow
@pytest.mark.parametrize("routing", ROUTINGS)
def test_the_primal_dual_method_encloses_the_optimum_wherever_it_stops(routing):
    for seed in range(30):
        problem, savings = random_case(seed, routing, most_items=20)
        optimum = plain(problem, savings)
        for stop in (StoppingRule(0.05, 0), StoppingRule(1e-4, 1e9)):
            (placement, prices, bound), reached = solve_reduced(problem, stop)
            assert fits(problem, placement)
            assert reached == pytest.approx(plain(problem, savings, placement=placement), abs=1e-7)
            assert optimum - 1e-7 <= plain(problem, savings, prices=prices) <= bound + 1e-7
        assert reached >= (1 - 2e-4) * bound


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0, 0.8, 6, 200])
def test_a_grid_of_popularities_encloses_the_optimum(alpha):
    scenario = tree(capacity=["40 items", 0, "25 items"], items=300, alpha=alpha, size_tail=1.5)
    problem = problem_at(scenario.episode())
    optimum = solve_problem(problem, method="compact").objective
    (placement, _, bound), reached = solve_reduced(problem, StoppingRule(5e-4, 1e9))
    assert fits(problem, placement)
    assert 0.998 * bound <= reached <= problem.objective(placement) * (1 + 1e-12)
    assert problem.objective(placement) * (1 - 1e-8) <= optimum <= bound * (1 + 1e-8)


@pytest.mark.slow
def test_savings_that_are_rounded_up_still_give_a_bound(monkeypatch):
    monkeypatch.setattr(coverage, "TABLE_SIZE", 0)
    monkeypatch.setattr(coverage, "MIN_LEVELS", 2)
    gaps = []
    for seed in range(1, 40, 4):
        problem, savings = random_case(seed, "nearest")
        solution = solve_problem(problem, method="primal-dual")
        optimum, bound = plain(problem, savings), solution.objective / (1 - solution.gap)
        assert solution.objective - 1e-7 <= optimum <= bound + 1e-7
        gaps.append(solution.gap)
    assert max(gaps) > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["zipf", "regional", "shot-noise", "aging"])
def test_lp_optimal_lies_above_the_lp_by_no_more_than_its_note_says(kind, monkeypatch):
    run = {"kind": kind, "size_tail": 1.5, "requests": 600, "warmup": 200}
    episode = tree(**run | ({} if kind == "shot-noise" else {"items": 200})).episode()
    monkeypatch.setattr(reference_value, "SMALL_LP", 10**9)
    exact = lp_optimal(episode)
    assert "above the exact LP" not in exact.note

    monkeypatch.setattr(reference_value, "_objectives", {})
    monkeypatch.setattr(reference_value, "fitting_method", lambda problem: "primal-dual")
    near = lp_optimal(episode)
    stated = float(re.search(r"at most ([\d.]+)% above the exact LP", near.note)[1]) / 100
    assert exact.savings <= near.savings <= exact.savings * (1 + stated) <= exact.savings * 1.001


@pytest.mark.slow
@pytest.mark.parametrize("routing", ROUTINGS)
def test_a_large_network_gets_a_close_bound_and_a_close_whole_placement(routing):
    scenario = tree(routing, "100 items", (3, 3, 3, 2))
    optimum, whole = lp_optimal(scenario.episode()), solve(scenario, integer=True, time_limit=5)
    assert whole.method == "primal-dual"
    assert np.isin(whole.placement, [0, 1]).all()
    assert fits(whole.problem, whole.placement)
    assert 0.995 * optimum.savings < whole.savings <= optimum.savings
    assert whole.gap == pytest.approx(1 - whole.savings / optimum.savings, abs=3e-4)
    assert float(re.search(r"([\d.]+)%", optimum.note)[1]) < 0.05


def test_lp_optimal_of_a_small_network_is_exact():
    episode = tree(items=40, kind="regional").episode()
    problem = problem_at(episode)
    assert lp_optimal(episode).savings == pytest.approx(plain(problem) / problem.no_cache_cost)


@pytest.mark.parametrize("routing", ROUTINGS)
def test_chunks_fit_and_fine_ones_come_near_the_relaxed_optimum(routing):
    reached = promised = 0
    for seed in range(10):
        problem, _ = random_case(seed, routing)
        solution, network = solve_problem(problem), problem.network
        for chunks in (1, 3, 60):
            placement = solution.chunked(chunks)
            for held, limit in zip(placement, network.capacity, strict=True):
                assert len(set(held)) == len(held)
                assert problem.sizes[held // chunks].sum() / chunks <= limit * (1 + 1e-12)
        sizes, rates = np.repeat(problem.sizes / 60, 60), np.repeat(problem.rates, 60, axis=1)
        reached += expected_savings(network, sizes, rates, placement)
        promised += solution.savings
    assert 0.99 * promised < reached <= promised * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("routing", ROUTINGS)
def test_a_replay_saves_what_the_solution_promises(routing):
    run = {"capacity": [1.5, 0, 2.25], "items": 20, "shift": 0, "requests": 30_000, "warmup": 0}
    solution, episode = solve(tree(routing, **run)), tree(routing, **run, chunks=4).episode()
    assert replay_solution(solution, 4, episode).savings == pytest.approx(
        solution.savings, abs=0.01
    )
    with pytest.raises(InputError, match="other nodes"):
        replay_solution(solution, 1, tree(routing, fan_outs=(3, 1), **run).episode())


@pytest.mark.parametrize(
    ("method", "cause"),
    [("knapsack", r"needs a \[cluster\]"), ("decomposition", "on-path"), ("full", "method 'auto'")],
)
def test_a_method_that_does_not_fit_a_network_says_why(method, cause):
    with pytest.raises(InputError, match=cause):
        solve(tree(capacity="100 items", fan_outs=(5, 5)), method=method)


def test_the_command_names_caches_by_node_and_keeps_the_names_harmless(tmp_path):
    names = ["=1+1", 'Rome, "RM"', "red\x1b[31m\n\u202eline"]
    nodes = ", ".join(f"{{name = {json.dumps(name)}}}" for name in names)
    links = json.dumps([names[:2], names[1:]])
    (path := tmp_path / "odd.toml").write_text(
        f'[network]\ncapacity = "2 items"\ngraph = {{nodes = [{nodes}], links = {links}}}\n'
        "[workload]\nitems = 9\n"
    )
    arguments = [str(path), "--out", str(tmp_path / "out")]
    table = CliRunner().invoke(solve_command, arguments, catch_exceptions=False, color=True).stdout
    assert 'Rome, "RM"' in table
    assert table.replace("\n", "").isprintable()
    assert table.splitlines()[-1].lstrip("'").startswith("red")
    with (tmp_path / "out" / "placement.csv").open(newline="", encoding="utf-8") as file:
        written = {row["cache"] for row in csv.DictReader(file)}
    assert {"'=1+1", 'Rome, "RM"'} < written
    assert len(written) == 3
    assert not {"\x1b", "\n"} & set("".join(written))
    assert "=1+1" in json.loads((tmp_path / "out" / "solution.json").read_text())["caches"]
