import csv
from dataclasses import replace

import numpy as np
import pytest
from plain_optimum import brute_force, cluster, full_lp, random_problem, worth

from leafcache.baselines.optimum import expected_savings, solve
from leafcache.baselines.optimum.solving import METHODS, solve_problem
from leafcache.envs.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.errors.InputWarning")

KINDS = ["symmetric", "one peer cost", "any"]
FITTING = {"knapsack": "symmetric", "decomposition": "one peer cost", "compact": "one peer cost"}


def fits(solution):
    problem = solution.problem
    return (solution.placement @ problem.sizes <= problem.network.capacity * (1 + 1e-9)).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_optimum_and_prices_of_the_plain_lp(method):
    for seed in range(50):
        problem = random_problem(np.random.default_rng(seed), FITTING.get(method, "any"))
        solution, optimum = solve_problem(problem, method=method), full_lp(problem)
        assert solution.objective == pytest.approx(optimum, abs=1e-7)
        assert solution.gap == 0
        assert fits(solution)
        assert full_lp(problem, placement=solution.placement) == pytest.approx(optimum, abs=1e-7)
        # Prices are optimal if and only if renting at them gives a bound with no slack.
        assert full_lp(problem, prices=solution.shadow_prices) == pytest.approx(optimum, abs=1e-6)


def test_decomposition_finds_an_optimum_that_no_mix_of_whole_layouts_reaches():
    # Two leaves prefer the parent and a third its peers, so halves serve all of them best.
    problem = cluster(
        [[1], [1], [1]], [0.5, 0.5, 0], parent=0.5, root_cost=2, leaf_cost=[0.5, 0.5, 3]
    )
    solution = solve_problem(problem, method="decomposition")
    assert solution.objective == pytest.approx(full_lp(problem))
    assert solution.gap == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_shadow_price_is_what_a_little_more_capacity_adds(method):
    rates = np.tile(np.random.default_rng(0).pareto(1.5, 30), (3, 1))
    for parent in (0, 2.7):
        problem = cluster(rates, 3.45, parent=parent)
        solution = solve_problem(problem, method=method)
        for more in ([1, 1, 1, 0], [0, 0, 0, 1]):
            larger = replace(
                problem.network, capacity=problem.network.capacity + np.dot(more, 1e-3)
            )
            gain = full_lp(replace(problem, network=larger)) - solution.objective
            assert solution.shadow_prices @ more == pytest.approx(gain / 1e-3, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("size", "rate"), [(2e9, 1e-7), (1e-6, 1e-12), (1e15, 1e12)])
def test_units_do_not_change_the_savings(method, size, rate):
    rng = np.random.default_rng(1)
    rates = rng.pareto(0.7, (1 if method == "knapsack" else 4, 40)) * np.ones((4, 1))
    sizes = rng.lognormal(0, 2, 40)
    plain = cluster(rates, 9, sizes=sizes, parent=5)
    scaled = cluster(rates * rate, 9 * size, sizes=sizes * size, parent=5 * size)
    expected = full_lp(plain) / plain.no_cache_cost
    assert solve_problem(scaled, method=method).savings == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_integer_optimum_equals_brute_force(kind):
    for seed in range(30):
        problem = random_problem(np.random.default_rng(seed), kind, most_leaves=3, most_items=4)
        solution, best = solve_problem(problem, integer=True), brute_force(problem)
        assert np.isin(solution.placement, [0, 1]).all()
        assert fits(solution)
        assert worth(problem, solution.chunked(1)) == pytest.approx(best)
        assert solution.objective == pytest.approx(best)
        assert solution.gap == 0


def test_an_integer_search_that_runs_out_of_time_gives_a_placement_and_an_honest_gap():
    rng = np.random.default_rng(0)
    problem = cluster(rng.pareto(1.5, (3, 12)), 5, sizes=rng.uniform(1, 3, 12))
    hurried = solve_problem(problem, integer=True, time_limit=1e-9)
    best = solve_problem(problem, integer=True).objective
    assert fits(hurried)
    assert 0 < hurried.gap < 0.3
    assert hurried.objective <= best <= hurried.objective / (1 - hurried.gap)


def test_whole_items_cost_nothing_in_the_papers_setting():
    solution = solve("hierarchy", integer=True)
    assert solution.gap == 0
    assert solution.savings == pytest.approx(solve("hierarchy").savings, rel=1e-9)


def test_the_reference_optima_are_met(shared):
    with (shared / "optima" / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        path = shared / "optima" / row["scenario"]
        assert solve(path).objective == pytest.approx(float(row["lp"]), abs=1e-6)
        assert solve(path, integer=True).objective == pytest.approx(float(row["integer"]), abs=1e-6)


@pytest.mark.parametrize("scenario", ["regional", "shot-noise"])
def test_decomposition_equals_the_compact_lp_on_thousands_of_items(scenario):
    overrides = {"cluster.leaf_capacity": "15 items", "cluster.parent_capacity": "20 items"}
    overrides |= {"workload.size_tail": 1.5, "workload.requests": 5_000, "workload.warmup": 0}
    fast, slow = (solve(scenario, method=name, overrides=overrides) for name in ("auto", "compact"))
    assert fast.method == "decomposition"
    assert fast.objective == pytest.approx(slow.objective, rel=1e-9)
    assert fits(fast)


def test_like_demand_with_unlike_capacities_splits_no_more_items_than_there_are_caches():
    overrides = {"cluster.leaves": 4, "cluster.leaf_capacity": ["1%", "3%", "8%", "15%"]}
    overrides |= {"workload.items": 400, "workload.size_tail": 1.5}
    fast, slow = (solve("paper", method=name, overrides=overrides) for name in ("auto", "full"))
    assert fast.objective == pytest.approx(slow.objective, rel=1e-9)
    assert fits(fast)
    assert (fast.placement % 1).any(axis=0).sum() <= 4


@pytest.mark.parametrize("alpha", [0, 6, 200])
def test_flat_and_very_steep_popularity_are_solved(alpha):
    overrides = {"workload.alpha": alpha, "workload.shift": 0, "workload.items": 60}
    overrides |= {"cluster.leaves": 3, "cluster.leaf_capacity": ["2%", "5%", "30%"]}
    solution = solve(
        "regional", overrides=overrides | {"workload.item_size": 1, "workload.rate": 1}
    )
    assert solution.objective == pytest.approx(full_lp(solution.problem), rel=1e-7)


def test_expected_savings_serve_each_request_from_its_cheapest_source():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        problem = random_problem(rng, KINDS[seed % 3])
        network, sizes, rates = problem.network, problem.sizes, problem.rates
        placement = tuple(np.flatnonzero(rng.random(len(sizes)) < 0.3) for _ in network.capacity)
        cost = (network.miss_cost[:, None] * rates * sizes).sum()
        savings = expected_savings(network, sizes, rates, placement)
        assert savings * cost == pytest.approx(worth(problem, placement))


def test_a_problem_too_large_for_its_method_is_refused_with_the_limit_and_advice():
    links = np.random.default_rng(0).uniform(0.5, 1.5, (20, 20))
    with pytest.raises(InputError, match=r"limit is 600,000; give all peer links one cluster"):
        solve("paper", overrides={"cluster.leaves": 20, "cluster.peer_cost": links})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "knapsak"}, "did you mean 'knapsack'"),
        ({"method": "knapsack"}, "needs leaves alike"),
        ({"method": "compact"}, "needs one cost for all peer links"),
        ({"time_limit": float("nan")}, "time limit"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve_problem(cluster([[1], [1]], 1, peer_cost=[[0, 1], [2, 0]]), **arguments)
