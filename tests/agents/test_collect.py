"""`Policy.collect`, against playing its actions again through `gym_env`."""

import importlib
import shutil
import sys

import numpy as np
import pytest
import scoring_learners as zoo
import torch
from small import SMALL, ready

from leafcache.agents import load_policy, policy_of
from leafcache.agents.learners import item_ppo
from leafcache.envs import InputError, InputWarning, gym_env, load_scenario, vector_env
from leafcache.train import train

SCENARIO = load_scenario("mixed-sizes", SMALL | {"workload.requests": 3000})


@pytest.mark.parametrize(
    ("kind", "reward"),
    [
        ("item-ppo", "differential"),
        (zoo.Rows, "marginal"),
        (zoo.Picking, "individual"),
        (zoo.Waves, "shared"),
    ],
)
def test_a_rollout_holds_what_the_environment_and_torch_give_for_its_actions(kind, reward):
    learner = ready(kind, SCENARIO, view="own")
    options = {"reward": reward, "keep_ledger": True, "critic_view": "cluster"}
    collecting, plain = (learner.make_env(gym_env, **options) for _ in range(2))
    rollout = policy_of(learner).collect(collecting, seed=4, temperature=0.5, limit=10**6)
    assert rollout.decisions == len(rollout.actions) > 1000 and (rollout.indices < 0).any()
    (rows, info), ended = plain.reset(seed=4), False
    for index, action in enumerate(rollout.actions):
        seen = rollout.rows, rollout.critic_rows, rollout.items, rollout.times, rollout.agents
        shown = rows, info["critic_rows"], info["items"], info["time"], info["agent"]
        assert all(np.array_equal(ours[index], one) for ours, one in zip(seen, shown, strict=True))
        assert np.array_equal(rollout.indices[index] >= 0, info["action_mask"])
        rows, paid, _, ended, info = plain.step(action)
        assert (rollout.rewards[index], rollout.durations[index]) == (
            pytest.approx(paid),
            info["duration"],
        )
    assert ended and rollout.savings == info["savings"]
    assert np.array_equal(collecting.ledger().saved, plain.ledger().saved)

    mask = torch.from_numpy(rollout.indices >= 0)
    scores = learner.scores(torch.from_numpy(rollout.rows), mask).detach().view(mask.shape)
    log_probs = (-scores / 0.5).masked_fill(~mask, -np.inf).log_softmax(1).numpy()
    assert rollout.log_probs == pytest.approx(
        log_probs[range(len(mask)), rollout.actions], abs=1e-3
    )
    expected, drawn = np.exp(log_probs).sum(0), np.bincount(rollout.actions, minlength=13)
    assert (np.abs(drawn - expected) < 4 * np.sqrt(expected) + 1).all()


def test_a_limit_keeps_decisions_from_the_whole_episode_and_no_temperature_is_the_replay():
    policy, env = load_policy("pretrained"), gym_env(SCENARIO, split="train")
    rollout = policy.collect(env, 1, temperature=0, limit=200)
    assert 100 < len(rollout.times) <= 200 and rollout.times[-1] > 2000
    assert rollout.savings == policy.replay(SCENARIO, SCENARIO.episode(1, "train")).savings
    assert rollout.critic_rows is rollout.hindsight is None


def test_a_network_that_cannot_be_exported_is_collected_by_torch():
    learner = ready(zoo.Branching, SCENARIO)
    with pytest.warns(InputWarning, match="It is run by torch"):
        slow = policy_of(learner).collect(learner.make_env(gym_env), 0, temperature=0)
    quick = policy_of(ready_like(learner)).collect(learner.make_env(gym_env), 0, temperature=0)
    early = slow.times < 1000  # until then it takes the usual branch
    assert np.array_equal(slow.actions[early], quick.actions[: early.sum()])


def ready_like(learner):
    (other := ready(zoo.Rows, SCENARIO)).model.load_state_dict(learner.model.state_dict())
    return other


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (lambda: vector_env(SCENARIO, 2), {}, "takes a leafcache gym_env"),
        (lambda: gym_env(SCENARIO, view="local"), {}, "another view or other columns"),
        (lambda: gym_env(SCENARIO, reward=lambda _: 0), {}, "no functions"),
        (lambda: gym_env(SCENARIO), {"keep": "pairs"}, "did you mean 'pair'"),
        (lambda: gym_env(SCENARIO), {"keep": "pair", "temperature": 0}, "above 0"),
        (lambda: gym_env(SCENARIO), {"temperature": -1}, "temperature must be"),
    ],
)
def test_misuse_is_named(make, arguments, message):
    with pytest.raises(InputError, match=message):
        load_policy("pretrained").collect(make(), **arguments)


def test_a_copy_of_item_ppo_trains_as_the_original_and_takes_another_network(tmp_path, monkeypatch):
    shutil.copy(item_ppo.__file__, tmp_path / "my_copy.py")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_copy", raising=False)
    ours = train(SCENARIO, "item-ppo", 5_000)
    train(SCENARIO, "my_copy:ItemPpo", 5_000, out=tmp_path / "run")
    for named in (None, "my_copy:ItemPpo"):
        np.testing.assert_equal(load_policy(tmp_path / "run", named).weights, ours.policy.weights)
    assert (
        train(SCENARIO, "my_copy:ItemPpo", 0, init="pretrained").plan.hyperparameters["hidden"]
        == 64
    )

    class Plain(importlib.import_module("my_copy").ItemPpo):
        def network(self):
            return zoo.mlp(40, 32, 1, between=lambda _: [torch.nn.Tanh()])

        def scores(self, rows, mask):
            return self.model(item_ppo.standardise(rows))[..., 0]

    curve = train(load_scenario("aging-small", SMALL), Plain, 60_000).curve
    assert curve[-1]["savings"] > 1.2 * curve[0]["savings"]
