from dataclasses import replace

import numpy as np
import pytest
from plain_optimum import cluster, random_problem

from leafcache.baselines.optimum import expected_savings, solve
from leafcache.baselines.optimum.chunking import to_chunks
from leafcache.baselines.optimum.solving import solve_problem
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.rule import Fixed
from leafcache.envs.errors import InputError
from leafcache.envs.scenarios.loading import load_scenario


def savings_in_chunks(problem, placement, chunks):
    sizes, rates = np.repeat(problem.sizes / chunks, chunks), np.repeat(problem.rates, chunks, 1)
    return expected_savings(problem.network, sizes, rates, placement)


@pytest.mark.parametrize("kind", ["symmetric", "one peer cost", "any"])
def test_chunks_are_distinct_and_never_over_capacity(kind):
    for seed in range(20):
        problem = random_problem(np.random.default_rng(seed), kind)
        solution = solve_problem(problem)
        for chunks in (1, 3, 7):
            for held, limit in zip(solution.chunked(chunks), problem.network.capacity, strict=True):
                assert len(set(held)) == len(held)
                assert problem.sizes[held // chunks].sum() / chunks <= limit * (1 + 1e-12)


@pytest.mark.parametrize("leaf_cost", [0.5, 2], ids=["parent nearer", "peers nearer"])
def test_staggered_chunks_are_worth_what_their_shares_are(leaf_cost):
    rng = np.random.default_rng(0)
    for _ in range(30):
        shares = rng.integers(0, 7, (4, 5)) * (rng.random((4, 5)) < 0.7) / 6
        *capacity, parent = shares.sum(axis=1)
        problem = cluster(rng.random((3, 5)), capacity, parent=parent, leaf_cost=leaf_cost)
        placement = to_chunks(problem.network, problem.sizes, shares, 6)
        expected = problem.objective(shares) / problem.no_cache_cost
        assert savings_in_chunks(problem, placement, 6) == pytest.approx(expected)


def test_a_replay_of_the_chunks_saves_what_the_fractional_optimum_promises():
    tables = {
        "cluster": {"leaves": 3, "leaf_capacity": 1.25, "parent_capacity": 0.5},
        "workload": {"items": 8, "item_size": 2, "shift": 0, "requests": 20_000, "warmup": 0},
    }
    with pytest.warns(UserWarning, match="holds no item"):
        solution = solve(tables)
    episode = load_scenario(tables, {"workload.chunks": 8}).episode()
    episode = replace(episode, start=solution.chunked(8))
    assert Replay(episode, Fixed(episode)).run().savings == pytest.approx(
        solution.savings, abs=0.01
    )


def test_the_number_of_chunks_must_be_whole_and_positive():
    with pytest.raises(InputError, match="whole number from 1"):
        solve_problem(cluster([[1, 2]], 1)).chunked(0)
