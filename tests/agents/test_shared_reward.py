"""`item-ppo` and `es` learn from what was really saved."""

import numpy as np
import pytest
import torch
from small import SMALL

from leafcache.agents.learners.finding import learner_class
from leafcache.agents.learners.networks import Scorer
from leafcache.agents.learners.pair_samples import PairSampler
from leafcache.agents.learners.trials import trials_of
from leafcache.envs import load_scenario
from leafcache.envs.game.hindsight import Hindsight
from leafcache.envs.interfaces.custom import labels
from leafcache.envs.interfaces.simulation import Simulation

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("aging-small", SMALL)


def sampled(scenario, view):
    torch.manual_seed(0)
    simulation = Simulation(scenario, view=view, keep_ledger=True)
    simulation.reset(0)
    scorer = Scorer(8, 1, simulation.width)
    (sampler := PairSampler(simulation, scorer.export(), sharpness=2, most=10_000)).run()
    return sampler, scorer


@pytest.mark.parametrize("view", ["cluster", "own"])
def test_a_pair_holds_the_item_that_went_and_the_odds_that_torch_gives(scenario, view):
    sampler, scorer = sampled(scenario, view)
    pairs, simulation = sampler.pairs[: sampler.count], sampler.simulation
    rows = torch.from_numpy(sampler.pair_rows[: sampler.count, :, : simulation.width])
    dropped, kept = scorer(rows).detach().numpy().T
    assert len(pairs) > 1000
    assert pairs["log_odds"] == pytest.approx(2 * (kept - dropped), abs=1e-3)
    ledger, items = simulation.ledger(), labels(pairs["items"], simulation.episode)
    held = ledger.returns(pairs["time"][:, None], items, 1, pairs["cache"][:, None]).held[:-20]
    assert (held[:, 0] < 0.4).all() and (held[:, 1] > 0.6).all()


def test_given_the_two_rows_either_was_as_likely_to_go(scenario):
    sampler, _ = sampled(scenario, "cluster")
    log_odds = sampler.pairs["log_odds"][: sampler.count]
    assert abs(log_odds.mean()) < 3.5 * log_odds.std() / len(log_odds) ** 0.5


def test_a_trial_is_paid_its_items_part_of_the_shared_reward(scenario):
    sampler, _ = sampled(scenario, "cluster")
    ledger, trials = sampler.simulation.ledger(), trials_of(sampler, 100, with_demand=True)
    pairs = sampler.pairs[: sampler.count]
    pairs = pairs[pairs["time"] >= 600]
    for pair, outcome in zip(pairs[:50], trials.outcome, strict=False):
        later = slice(pair["time"], None)
        faded = ledger.saved[later] * np.exp(-np.arange(1, 6001 - pair["time"]) / 100)
        for side, item in enumerate(labels(pair["items"], sampler.simulation.episode)):
            expected = faded[ledger.items[later] == item].sum() / 3  # a miss costs 3
            assert outcome[side, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("algo", ["item-ppo", "es"])
def test_nothing_counterfactual_is_computed(scenario, algo, monkeypatch):
    monkeypatch.setattr(Hindsight, "look_ahead", lambda _: pytest.fail("it looked ahead"))
    kind = learner_class(algo)
    assert kind(scenario, kind.Settings(), seed=0).learn(10_000)["training_savings"] > 0
