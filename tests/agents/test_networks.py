"""The learners on networks, and where writes cost."""

from functools import cache

import numpy as np
import pytest
import torch
from small import ready

from leafcache.agents import networks
from leafcache.envs import gym_env, load_scenario
from leafcache.train import compare, train

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")]
AGING = {"kind": "aging", "period": 50, "items": 400, "requests": 12_000, "warmup": 4_000}
RING = [[node, (node + 1) % 9] for node in range(9)]


def scenario(**network):
    return load_scenario({"network": {"capacity": "15 items"} | network, "workload": AGING})


def outcome(policy, scenario):
    return policy.replay(scenario, scenario.episode())


STEPS = {"item-ppo": 400_000, "ppo": 60_000, "predict": 150_000}


@cache
def run_on_tree(algo):
    return train(scenario(tree=[2, 2]), algo, STEPS[algo])


@pytest.mark.parametrize("algo", STEPS)
def test_a_learner_gains_on_a_tree_and_runs_on_other_networks(algo):
    tree, ring = scenario(tree=[2, 2]), scenario(graph=RING, routing="nearest")
    trained, untrained = run_on_tree(algo).policy, train(tree, algo, 0).policy
    assert outcome(trained, tree).savings > 1.1 * outcome(untrained, tree).savings
    assert outcome(trained, ring).savings > compare(ring, "lru", 1)["lru"]["savings"]


@pytest.mark.parametrize("algo", STEPS)
def test_a_learner_writes_less_where_writes_cost(algo):
    expensive = scenario(tree=[2, 2], write_cost=8)
    runs = run_on_tree(algo), train(expensive, algo, STEPS[algo])
    careless, careful = (outcome(run.last, expensive) for run in runs)
    assert careful.traffic.admissions < 0.7 * careless.traffic.admissions
    assert careful.savings > careless.savings


def test_a_network_for_each_agent_plays_alike_in_compiled_code():
    """The leaves have no cache, so an agent's number is not its node's."""
    tree = scenario(tree=[2, 2], capacity=["15 items", "15 items", 0])
    policy, game = train(tree, "ippo", 0).policy, gym_env(tree)
    (rows, info), ended = game.reset(seed=0), False
    while not ended:
        rows, _, _, ended, info = game.step(policy(rows, info["action_mask"], info["agent"]))
    assert policy.networks == 3
    assert info["savings"] == pytest.approx(outcome(policy, tree).savings, rel=0.02)


def test_item_ppo_prices_capacity_highest_at_the_top():
    tree = scenario(tree=[3, 3])
    learner = ready("item-ppo", tree)
    for _ in range(6):
        learner.learn(10**6)
    prices = learner.actor_critic.rents.prices.numpy()
    assert tree.episode().network.names[np.argmax(prices)] == "top"


def test_layouts_of_one_width_are_standardised_alike():
    for columns in networks.LAYOUTS:
        centre, spread = torch.tensor([*map(networks._centre_and_spread, columns)]).T
        assert torch.allclose(networks.standardise(centre + spread), torch.ones(len(columns)))
