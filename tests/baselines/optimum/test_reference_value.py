from collections import Counter

import numpy as np
import pytest
from clusters import listed
from plain_optimum import full_lp

from leafcache.baselines.optimum import lp_optimal, reference_value
from leafcache.baselines.optimum.from_episode import merged_problem
from leafcache.baselines.optimum.problem import Problem
from leafcache.envs.scenarios.loading import load_scenario

SMALL = {"cluster.leaves": 2, "cluster.leaf_capacity": "2 items", "workload.item_size": 1}
SMALL |= {"workload.items": 9, "workload.rate": 1}


def test_static_demand_gives_a_bound_in_expectation():
    optimum = lp_optimal(load_scenario("paper").episode())
    assert optimum.savings == pytest.approx(0.608730, abs=1e-6)
    assert optimum.is_bound
    assert "in expectation" in optimum.note


@pytest.mark.parametrize(("period", "error"), [(25, 1e-9), (3, 0.01)], ids=["exact", "sampled"])
def test_aging_gives_the_optimum_of_each_scored_instant(period, error):
    run = {"workload.period": period, "workload.requests": 140, "workload.warmup": 10}
    episode = load_scenario("mixed-sizes", SMALL | run).episode()
    saved = cost = 0
    for first, weight in Counter(time // period for time in range(10, 140)).items():
        problem = Problem(episode.network, episode.sizes[first : first + 9], episode.demand.rates)
        saved, cost = saved + weight * full_lp(problem), cost + weight * problem.no_cache_cost
    optimum = lp_optimal(episode)
    assert optimum.savings == pytest.approx(saved / cost, abs=error)
    assert "each instant" in optimum.note
    assert ("evenly spaced" in optimum.note) == (period == 3)


def test_without_true_demand_the_scored_requests_give_a_placement_in_hindsight():
    run = {"workload.requests": 40_000, "workload.warmup": 20_000, "workload.period": 5_000}
    run |= {"cluster.leaves": 2, "cluster.leaf_capacity": "2 items", "workload.size_tail": 2}
    run |= {"workload.item_size": 1}
    episode = load_scenario("shot-noise", run).episode()
    counts = np.zeros((2, len(episode.sizes)))
    for leaf, item in np.transpose(episode.all_requests())[20_000:]:
        counts[leaf, item] += 1
    problem, optimum = Problem(episode.network, episode.sizes, counts), lp_optimal(episode)
    assert optimum.savings == pytest.approx(full_lp(problem) / problem.no_cache_cost)
    assert not optimum.is_bound
    assert "no bound" in optimum.note


def test_items_with_the_same_requests_are_merged_and_partial_replies_count_their_bytes():
    rng = np.random.default_rng(0)
    leaf, item = rng.integers(3, size=300), rng.zipf(1.1, 300) % 200
    sizes, shares = rng.integers(1, 9, 200), rng.choice([0.25, 1], 300)
    episode = listed(leaf, item, sizes, shares * sizes[item], leaf_capacity=60).episode()
    counts = np.zeros((3, 200))
    np.add.at(counts, (leaf, item), shares)
    problem = Problem(episode.network, episode.sizes, counts)
    assert len(merged_problem(episode)[0].sizes) == len(np.unique(counts.T, axis=0)) < 60
    assert lp_optimal(episode).savings == pytest.approx(full_lp(problem) / problem.no_cache_cost)


def test_seeds_that_pose_the_same_problem_are_solved_once(monkeypatch):
    solved, knapsack = [], reference_value.METHODS["knapsack"]
    monkeypatch.setattr(reference_value, "_objectives", {})
    monkeypatch.setitem(
        reference_value.METHODS, "knapsack", lambda p: solved.append(p) or knapsack(p)
    )
    for seed, peer_cost in [(0, 1), (1, 1), (1, 2)]:
        lp_optimal(load_scenario("paper", SMALL | {"cluster.peer_cost": peer_cost}).episode(seed))
    assert len(solved) == 2


def test_unlike_links_are_solved_exactly_or_else_relaxed_with_a_note(monkeypatch):
    episode = load_scenario("paper", SMALL | {"cluster.peer_cost": [[0, 1], [2, 0]]}).episode()
    problem = Problem(episode.network, episode.sizes, episode.demand.rates)
    exact = lp_optimal(episode)
    assert exact.savings == pytest.approx(full_lp(problem) / problem.no_cache_cost)

    monkeypatch.setattr(reference_value, "_objectives", {})
    monkeypatch.setattr(reference_value, "QUICK_VARIABLES", 5)
    relaxed = lp_optimal(episode)
    assert relaxed.savings > exact.savings
    assert "cheapest" in relaxed.note
    assert "cheapest" not in exact.note
