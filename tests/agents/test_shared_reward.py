"""`item-ppo` and `es` learn from what was really saved."""

import json

import numpy as np
import pytest
from small import SMALL, ready

from leafcache.agents import policy_of
from leafcache.envs import COLUMNS, load_scenario
from leafcache.envs.game.hindsight import Hindsight
from leafcache.train import train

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


def unequal_trace():
    """Leaf 0 has nine tenths of the requests."""
    rng = np.random.default_rng(0)
    leaves = rng.choice(3, 30_000, p=[0.9, 0.05, 0.05])
    items = (rng.zipf(1.1, 30_000) + 1000 * leaves) % 3000
    return load_scenario({"item": items, "leaf": leaves}, {"cluster.leaf_capacity": 15})


def test_on_a_trace_a_busy_leaf_gets_a_higher_price_and_the_policy_cannot_tell_the_time():
    learner = ready("item-ppo", unequal_trace())
    for _ in range(8):
        learner.learn(100_000)
    busy, *quiet, _ = learner.actor_critic.rents.prices
    assert busy > 1.5 * max(quiet) and learner.settings.horizon_share == 2
    weights = dict(zip(COLUMNS, policy_of(learner).weights["first.weight"][0], strict=True))
    unused = {name for name, weight in weights.items() if not weight.any()}
    assert unused == {"elapsed", "held", "leaves", *(n for n in COLUMNS if n.startswith("recent"))}


def test_under_steady_demand_the_hazard_loss_aims_at_the_demand():
    rng = np.random.default_rng(0)
    trace = {"item": rng.integers(50, size=40_000), "leaf": rng.integers(2, size=40_000)}
    learner = ready("item-ppo", load_scenario(trace, {"cluster.leaf_capacity": 10}), horizon=100)
    rollout = policy_of(learner).collect(learner.env, 0, 1, "pair")
    events, exposures = learner.pairs_of(rollout, 1).reuse.sum((0, 1)).chunk(2)
    assert events / exposures == pytest.approx([100 / 50] * 2, rel=0.05)


def test_a_run_on_a_trace_from_before_the_later_settings_resumes_as_it_began(tmp_path):
    later = {"horizon_share": 0.5, "leaf_prices": False, "hazard_coef": 0, "sees_time": True}
    scenario = unequal_trace()
    train(scenario, "item-ppo", 1, out=tmp_path, hyperparameters=later)
    stored = json.loads((file := tmp_path / "settings.json").read_text())
    for key in later:
        del stored["hyperparameters"][key]
    file.write_text(json.dumps(stored))
    resumed = train(scenario, steps=20_000, out=tmp_path, resume=True)
    assert resumed.plan.hyperparameters.items() >= later.items() and len(resumed.curve) > 2
