"""A researcher's `Learner` in `train` and `compare`: budgets, checkpoints, loading and scoring."""

import json
import sys

import numpy as np
import pytest
import torch
from click.testing import CliRunner
from own_learners import Linear, Recurrent, RecurrentInRounds
from small import SMALL, ready
from torch import nn

from leafcache.agents import Learner, load_policy, standardise
from leafcache.agents.policies.tensors import restore, state_of
from leafcache.envs import InputError, InputWarning, env, gym_env, load_scenario, parallel_env
from leafcache.train import compare, train
from leafcache.train.cli import main
from leafcache.train.training.run_folder import RunFolder

SCENARIO = load_scenario("aging-small", SMALL)
EPISODE = SMALL["workload.requests"]
SETTINGS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]


def savings(policy, scenario=SCENARIO, seed=0):
    return policy.replay(scenario, scenario.episode(seed)).savings


class Episodes(Learner):
    """Plays a whole episode in each stage, and counts the stages in its only weight."""

    def network(self):
        return nn.Linear(self.observation_space.shape[1], 1, bias=False).requires_grad_(False)

    def setup(self):
        self.model.weight.zero_()

    def learn(self, budget):
        played = self.make_env(gym_env)
        played.reset()
        while not played.step(0)[3]:
            pass
        self.model.weight += 1


def test_it_learns_and_compare_trains_and_judges_it_alike():
    run = train(SCENARIO, Linear, requests=30_000, hyperparameters={"view": "local"})
    assert run.policy is run.last and run.curve[-1]["savings"] > 1.1 * run.curve[0]["savings"]
    assert 29_000 < run.curve[-1]["steps"] <= 30_000 and run.curve[1]["loss"] > 0
    result = compare(SCENARIO, [Linear], 1, requests=30_000, hyperparameters={"view": "local"})
    assert result["Linear"]["savings"] == savings(run.policy)
    assert result["Linear"]["view"] == "local" and result["Linear"]["strongest_rule"]


@pytest.mark.parametrize(("budget", "stages"), [(3 * EPISODE, 3), (3 * EPISODE - 1, 2)])
def test_a_stage_that_ends_beyond_the_budget_is_undone(tmp_path, budget, stages):
    run = train(SCENARIO, Episodes, budget, out=tmp_path)
    assert run.curve[-1]["steps"] == stages * EPISODE
    for weights in run.policy.weights, load_policy(tmp_path, Episodes).weights:
        assert (weights["weight"] == stages).all()


def test_a_budget_too_small_for_one_stage_says_so():
    with pytest.warns(InputWarning, match="stays untrained: its first stage takes 6,000"):
        assert not train(SCENARIO, Episodes, 100).policy.weights["weight"].any()


def test_a_learners_own_check_of_its_budget_is_left_for_it_to_call():
    class Checking(Episodes):
        def check_budget(self):
            raise AssertionError

        _check_budget = check_budget

    assert train(SCENARIO, Checking, EPISODE).curve[-1]["steps"] == EPISODE


@pytest.mark.parametrize("algo", ["item-ppo", "predict", "ppo", "dqn"])
def test_a_built_in_learner_keeps_to_a_budget_in_requests(algo):
    short = {"n_steps": 64} if algo in ("ppo", "dqn") else {}
    run = train(SCENARIO, algo, requests=3 * EPISODE, hyperparameters=short)
    assert 2.9 * EPISODE < run.curve[-1]["steps"] <= 3 * EPISODE and run.policy is run.last


@pytest.mark.parametrize("kind", [Recurrent, RecurrentInRounds])
def test_each_cache_has_its_own_memory_as_in_a_plain_loop(kind):
    policy = train(SCENARIO, kind, 400).policy
    cell, memories = nn.GRUCell(40, 13).requires_grad_(False), {}
    cell.load_state_dict({name: torch.tensor(array) for name, array in policy.weights.items()})

    def act(agent, rows, info):
        memories[agent] = cell(standardise(torch.tensor(rows)).mean(0), memories.get(agent))
        return int(np.where(info["action_mask"], memories[agent], -np.inf).argmax())

    if kind.in_rounds:
        seen, infos = (rounds := parallel_env(SCENARIO)).reset(seed=0)
        while rounds.agents:
            asked = [agent for agent, acts in rounds.acting().items() if acts]
            seen, *_, infos = rounds.step({a: act(a, seen[a], infos[a]) for a in asked})
        info = infos["leaf_0"]
    else:
        (turns := env(SCENARIO)).reset(seed=0)
        for agent in turns.agent_iter():
            rows, _, _, ended, info = turns.last()
            turns.step(None if ended else act(agent, rows, info))
    assert savings(policy) == info["savings"]


def test_a_run_resumes_with_its_modules_and_optimizers(tmp_path):
    first = train(SCENARIO, Linear, 2_000, out=tmp_path, hyperparameters={"rate": 0.01})
    stored, learner = RunFolder(tmp_path).checkpoint().learner, ready(Linear, SCENARIO, seed=5)
    restore(learner, stored)
    np.testing.assert_equal(state_of(learner), stored)
    assert {"model/weight", "optimizer/0/exp_avg"} <= stored.keys()

    with pytest.raises(InputError, match="a file may not choose code to run"):
        train(SCENARIO, steps=4_000, out=tmp_path, resume=True)
    with pytest.raises(InputError, match=r"hyperparameters.rate = 0.01"):
        train(SCENARIO, Linear, out=tmp_path, resume=True, hyperparameters={"rate": 1})
    resumed = train(SCENARIO, "own_learners:Linear", 4_000, out=tmp_path, resume=True)
    assert resumed.curve[: len(first.curve)] == first.curve
    assert 3_000 < resumed.curve[-1]["steps"] <= 4_000
    started = train(SCENARIO, Linear, 0, init=tmp_path)
    np.testing.assert_equal(started.policy.weights, resumed.policy.weights)
    assert started.plan.hyperparameters["rate"] == 0.01


def test_loading_imports_only_what_the_user_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    run = train(SCENARIO, Recurrent, 400, out="run")
    assert savings(load_policy("run", Recurrent)) == savings(run.policy)
    (tmp_path / "planted.py").write_text("open('ran', 'w')")
    for name, key in ("policy", "learner"), ("settings", "algo"):
        path = tmp_path / "run" / f"{name}.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | {key: "planted:Learner"}))

    def command(*words):
        return CliRunner().invoke(main, [*words, *SETTINGS])

    comparing = "compare", "aging-small", "--seeds", "1", "--json", "--policies"
    assert "MODULE:CLASS@run" in command(*comparing, "run").stderr
    assert "--algo" in command("train", "aging-small", "--resume", "--out", "run").stderr
    assert "may not choose" in command("train", "aging-small", "--init", "run", "--out", "x").stderr
    named = "own_learners:Recurrent@run"
    scored = json.loads(command(*comparing, named).stdout)["policies"][named]
    assert scored["savings"] == savings(run.policy) and not (tmp_path / "ran").exists()
    assert "do not fit the network" in command(*comparing, "own_learners:Linear@run").stderr


def test_any_module_is_stored_exactly(tmp_path):
    class Odd(Episodes):
        def network(self):
            model = super().network()
            model.tied, model.norm = nn.Linear(40, 1), nn.BatchNorm1d(3)
            model.tied.weight = model.weight
            model.register_buffer("half_width", torch.randn(3, 2).bfloat16().T)
            model.register_buffer("causal", torch.tensor([0, -np.inf]))
            return model

    run = train(SCENARIO, Odd, EPISODE, out=tmp_path)
    stored = load_policy(tmp_path, Odd).actor(SCENARIO).model.state_dict()
    assert stored["half_width"].dtype == torch.bfloat16 and (stored["tied.weight"] == 1).all()
    for name, array in run.policy.weights.items():
        np.testing.assert_array_equal(stored[name].double(), array)


def test_validating_takes_no_random_numbers_from_training_and_lots_repeat():
    class Lots(Recurrent):
        def act(self, rows, mask, agent, memory):
            return int(torch.randint(int(mask.sum()), ())), None

    plain, drawing = (train(SCENARIO, kind, 2_000).policy for kind in (Recurrent, Lots))
    np.testing.assert_equal(plain.weights, drawing.weights)
    assert savings(drawing) == savings(drawing)


def test_an_environment_may_have_a_wider_view_than_the_policy():
    learner = ready(Linear, SCENARIO, view="own")
    assert learner.make_env(gym_env, view="cluster").reset()[0].shape == (13, 40)
    assert learner.make_env(gym_env).reset()[0].shape == (13, 56)


def variant(**members):
    return type("Variant", (Episodes,), members)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (
            variant(learn=lambda s, _: gym_env(s.scenario).reset()),
            {},
            "may not play the test split",
        ),
        (variant(learn=lambda *_: 0.5), {}, "None or a dict of numbers, not 0.5"),
        (variant(setup=lambda self: Episodes.learn(self, 0)), {}, "6,000 requests to set itself"),
        (variant(network=lambda _: None), {}, "must return a torch module"),
        (variant(defaults={"kind": nn.ReLU}), {}, "do not fit in JSON"),
        (type("Half", (Learner,), {"learn": print}), {}, "Half lacks network"),
        (dict, {}, "no subclass of leafcache.agents.Learner"),
        (Linear, {"hyperparameters": {"rat": 1}}, "did you mean 'Linear.rate'"),
        (Linear, {"hyperparameters": {"length": 0.5}}, "Linear.length"),
        (Linear, {"requests": 5}, "not in both"),
        (Linear, {"init": "pretrained"}, "it has leafcache's own network"),
    ],
)
def test_a_mistake_is_named(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        train(SCENARIO, kind, 1_000, **arguments)
