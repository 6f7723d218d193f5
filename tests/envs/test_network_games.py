"""The environments on random trees and graphs, against the twin."""

import pickle

import numpy as np
import pytest
from network_twin import random_network
from pettingzoo.test import api_test, parallel_api_test
from plain_columns import plain_dealings, plain_row
from playing import INTERFACES, decisions, each_by_lot, play
from table import Table

from leafcache.envs import COLUMNS, ArrayStream, Workload, env, gym_env, load_scenario, parallel_env

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")]
SEEDS = range(8)


@pytest.mark.parametrize("reward", ["shared", "marginal", "individual"])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_cache_on_the_way_decides_in_turn_and_is_paid_its_due(seed, reward):
    scenario, twin_of = random_network(seed, write_cost=0.25 * (seed % 3))
    table = Table(env, scenario, twin_of, reward=reward)
    assert len(list(table.turns())) > 10  # which checks the marginal reward
    twin = table.twin
    assert table.env.possible_agents == [twin.names[cache] for cache in twin.agents]
    if reward != "marginal":
        due = [twin.saved if reward == "shared" else twin.earned[cache] for cache in twin.agents]
        assert list(table.paid.values()) == pytest.approx(due)


@pytest.mark.parametrize("view", ["cluster", "local", "own"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_columns_hold_what_their_names_say(seed, view):
    table = Table(env, *random_network(seed, requests=70), view=view)
    for cache, rows in table.turns():
        for row, item in zip(rows, table.listed[cache], strict=False):
            expected = dict(zip(COLUMNS, plain_row(table, cache, item, view), strict=True))
            if view == "own":
                expected |= plain_dealings(table.twin, cache, item)
            np.testing.assert_allclose(
                row, [expected[c] for c in table.env.columns[:-1]], atol=2e-5
            )


@pytest.mark.parametrize("reward", ["shared", "individual"])
@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("seed", [2, 5, 7])
def test_the_rewards_and_the_ledger_add_up_to_what_was_saved(seed, interface, reward):
    scenario, _ = random_network(seed, write_cost=0.25)
    played = interface(scenario, reward=reward, keep_ledger=True)
    played.reset(seed=0)
    if interface in (env, parallel_env):
        paid = np.sum([rewards for _, rewards in play(played)], axis=0)
    else:  # of several clusters, the first may not be the first to end
        paid, ended = np.zeros(1), False
        while not ended:
            _, earned, _, truncated, _ = played.step(1 if interface is gym_env else [1, 1])
            paid, ended = paid + np.ravel(earned)[0], np.ravel(truncated)[0]
    ledger = played.ledger(0) if hasattr(played, "num_envs") else played.ledger()
    assert (paid.sum() if reward == "individual" else paid[0]) == pytest.approx(ledger.saved.sum())
    if reward == "individual" and len(paid) > 1:
        caches = scenario.episode().network.agents[:, None]
        by_item = ledger.earnings(0, np.unique(ledger.items), 1e15, caches)
        assert by_item.sum(axis=1) == pytest.approx(paid)


def test_gym_env_and_vector_env_number_the_agents_not_the_nodes():
    network = {"tree": [2, 2], "capacity": ["5 items", "5 items", 0]}
    scenario = load_scenario({"network": network, "workload": {"requests": 300, "warmup": 0}})
    assert env(scenario).possible_agents == ["top", "level1_0", "level1_1"]
    turns = [
        [
            (int(agent), rows.tobytes())
            for agent, rows, _ in decisions(make(scenario), each_by_lot())
        ]
        for make in INTERFACES
        if make is not parallel_env
    ]
    assert turns[0] == turns[1] == turns[2] and {agent for agent, _ in turns[0]} == {0, 1, 2}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pettingzoos_own_checks_pass_and_a_copy_plays_on_alike():
    scenario, _ = random_network(7, write_cost=0.25)
    api_test(env(scenario, view="own", reward="individual"), num_cycles=100)
    parallel_api_test(parallel_env(scenario), num_cycles=100)
    (game := gym_env(scenario)).reset(seed=0)
    copy = pickle.loads(pickle.dumps(game))
    assert [paid for _, paid in play(game)] == [paid for _, paid in play(copy)]


class TwoBranches(Workload):
    """`shift` changes what the second branch asks for."""

    shift: int

    def stream(self, leaves, seed):
        rng = np.random.default_rng(0)
        leaf, item = rng.integers(4, size=900), rng.zipf(1.1, 900) % 70
        return ArrayStream(leaf, (item + self.shift * (leaf > 1)) % 70, np.ones(70))


@pytest.mark.parametrize(("view", "blind"), [("own", True), ("local", False)])
def test_under_the_own_view_another_branch_stays_hidden(view, blind):
    def shown(shift):
        network = {"tree": [2, 2], "capacity": [0, 20, 15]}
        scenario = load_scenario({"network": network, "workload": TwoBranches(shift=shift)})
        played = decisions(game := env(scenario, view=view), each_by_lot())
        watched = [game.possible_agents.index(name) for name in ("leaf_0", "level1_0")]
        return [rows.tobytes() for agent, rows, _ in played if agent in watched]

    one, other = shown(0), shown(7)
    assert len(one) > 100 and (one == other) == blind
