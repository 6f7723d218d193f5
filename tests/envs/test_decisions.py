"""Random play of the PettingZoo environments, against the twin."""

import math

import numpy as np
import pytest
from clusters import random_cluster
from plain_columns import plain_row
from table import PARENTS, Table, cache_network_for

from leafcache.envs import COLUMNS, env, parallel_env

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
SEEDS = range(6)


@pytest.mark.parametrize("parent", PARENTS)
@pytest.mark.parametrize("seed", SEEDS)
def test_each_agents_shared_rewards_add_up_to_the_twins_savings(seed, parent):
    options = [{}, {"candidates": "all"}, {"candidates": 2, "listing": "random"}][seed // 2]
    table = Table(env, cache_network_for(seed, parent), **options)
    assert len(list(table.turns())) > 10
    assert list(table.paid.values()) == pytest.approx([table.twin.saved] * len(table.paid))
    assert table.info["saved"] == pytest.approx(table.twin.saved)
    assert table.info["savings"] == pytest.approx(table.twin.saved / table.twin.uncached_cost)


@pytest.mark.parametrize("reward", ["shared", "marginal", "individual"])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_reward_is_net_of_writes(seed, reward):
    table = Table(env, random_cluster(seed, "agent", 200, write_cost=0.25), reward=reward)
    list(table.turns())  # which checks the marginal reward
    twin = table.twin
    if reward != "marginal":
        due = [twin.saved if reward == "shared" else twin.earned[cache] for cache in twin.agents]
        assert list(table.paid.values()) == pytest.approx(due)
    assert table.info["bytes_written"] == pytest.approx(sum(twin.written)) != 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_marginal_reward_is_what_the_swap_will_save(seed):
    table = Table(env, cache_network_for(seed, PARENTS[seed // 2]), reward="marginal")
    list(table.turns())
    assert any(table.marginal.values())


@pytest.mark.parametrize("view", ["cluster", "local"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_columns_and_the_state_hold_what_their_names_say(seed, view):
    table = Table(env, cache_network_for(seed, PARENTS[seed // 2], requests=120), view=view)
    twin = table.twin
    for cache, rows in table.turns():
        expected = [plain_row(table, cache, item, view) for item in table.listed[cache]]
        np.testing.assert_allclose(rows[: len(expected)], expected, atol=2e-5)
        for other, state in enumerate(table.env.state().reshape(len(table.paid), -1)):
            held, request = twin.held[other], table.waiting.get(other)
            row = (
                [0] * len(COLUMNS)
                if request is None
                else plain_row(table, other, request, "cluster")
            )
            capacity = twin.network.capacity[other]
            if len(set(twin.sizes)) == 1:  # room for a part of an item is no room
                capacity //= twin.sizes[0]
            head = [request is not None, twin.size_of(held) / capacity, math.log1p(len(held))]
            assert np.allclose(state, head + row, atol=2e-5)


@pytest.mark.parametrize("reward", ["shared", "marginal"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_round_closes_when_a_waiting_cache_misses_again_or_all_leaves_wait(seed, reward):
    table = Table(parallel_env, cache_network_for(seed, PARENTS[seed // 2]), reward=reward)
    twin, environment, agents = table.twin, table.env, table.env.possible_agents
    fetched_again = {}

    def offer(cache, item):
        if cache in table.waiting:
            fetched_again[cache] = item
        elif item not in twin.held[cache]:
            table.offer(cache, item)

    def gather():
        for cache in sorted(fetched_again, reverse=True):
            offer(cache, fetched_again.pop(cache))
        while twin.now < len(twin.requests) and not fetched_again:
            if table.waiting.keys() >= set(twin.leaves):
                return
            for cache in twin.may_admit(request := twin.serve()):
                offer(cache, request.item)

    observations, infos = environment.reset(seed=0)
    gather()
    paid = 0.0
    while environment.agents:
        actions, marginal = dict.fromkeys(agents, 1), [0.0] * len(agents)
        for cache, agent in enumerate(agents):
            mask = infos[agent]["action_mask"]
            if cache in table.waiting:
                actions[agent] = table.choose(cache, observations[agent], mask)
            else:
                assert not observations[agent].any() and np.flatnonzero(mask).tolist() == [0]
        for cache in sorted(table.waiting):
            marginal[cache] = table.act(cache, actions[agents[cache]])
        gather()
        observations, rewards, _, truncations, infos = environment.step(actions)
        table.assert_agrees()
        expected = marginal if reward == "marginal" else [twin.saved - paid] * len(agents)
        assert list(rewards.values()) == pytest.approx(expected, abs=1e-6)
        assert set(truncations.values()) == {not table.waiting}
        paid = twin.saved
    assert twin.now == len(twin.requests)
