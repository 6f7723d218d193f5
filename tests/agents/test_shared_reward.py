"""`item-ppo` and `es` learn from what was really saved."""

import numpy as np
import pytest
from small import SMALL, ready

from leafcache.agents import policy_of
from leafcache.envs import load_scenario
from leafcache.envs.game.hindsight import Hindsight

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("aging-small", SMALL)


def sampled(scenario, view):
    learner = ready("item-ppo", scenario, view=view, hidden=8, horizon=100, listing="greedy")
    return learner, policy_of(learner).collect(learner.env, 0, 1 / 2, "pair", 10_000)


@pytest.mark.parametrize("view", ["cluster", "own"])
def test_a_pair_holds_the_item_that_went_and_the_odds_that_torch_gives(scenario, view):
    learner, rollout = sampled(scenario, view)
    pairs = learner.pairs_of(rollout, sharpness=2)
    dropped, kept = learner.model(pairs.rows).detach().numpy().T
    assert len(dropped) > 1000
    assert pairs.log_odds == pytest.approx(2 * (kept - dropped), abs=1e-3)
    times, caches = rollout.times[:, None], rollout.caches[:, None]
    held = learner.env.ledger().returns(times, rollout.items, 1, caches).held[:-20]
    assert (held[:, 0] < 0.4).all() and (held[:, 1] > 0.6).all()


def test_given_the_two_rows_either_was_as_likely_to_go(scenario):
    log_odds = np.diff(sampled(scenario, "cluster")[1].scores)
    assert abs(log_odds.mean()) < 3.5 * log_odds.std() / len(log_odds) ** 0.5


def test_a_pair_is_paid_its_items_part_of_the_shared_reward(scenario):
    learner, rollout = sampled(scenario, "cluster")
    ledger, outcomes = learner.env.ledger(), learner.pairs_of(rollout, 2).outcome[:50]
    used = rollout.times >= 600
    for time, items, outcome in zip(
        rollout.times[used], rollout.items[used], outcomes, strict=False
    ):
        discounted = ledger.saved[time:] * np.exp(-np.arange(1, 6001 - time) / 100)
        for side, item in enumerate(items):
            expected = discounted[ledger.items[time:] == item].sum() / 3  # a miss costs 3
            assert outcome[side, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("algo", ["item-ppo", "es"])
def test_nothing_counterfactual_is_computed(scenario, algo, monkeypatch):
    monkeypatch.setattr(Hindsight, "look_ahead", lambda _: pytest.fail("it looked ahead"))
    assert ready(algo, scenario).learn(10_000)["training_savings"] > 0
