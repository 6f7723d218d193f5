"""Training away from the CPU, on a stand-in for a GPU."""

import json
from types import SimpleNamespace

import numpy as np
import pretend_gpu
import pytest
import scoring_learners as zoo
import torch
from own_learners import Linear
from small import SMALL

from leafcache.agents import load_policy, standardise
from leafcache.agents.registry import LEARNERS, OWN_NETWORK
from leafcache.envs import InputError, load_scenario
from leafcache.train import train

TINY = SMALL | {"workload.requests": 300, "workload.warmup": 100}
SCENARIO = load_scenario("aging-small", TINY)
ROLLOUT = {"num_envs": 2, "n_steps": 16, "batch_size": 32}
BRIEF = {
    "dqn": ROLLOUT | {"gradient_steps": 1, "reward": "differential"},
    "predict": {"examples": 200},
    "item-ppo": {},
    "es": {"batch_size": 2},
}


@pytest.fixture
def gpu():
    with pretend_gpu.present() as name:
        yield name


def test_the_stand_in_refuses_what_a_gpu_does(gpu):
    there = torch.ones(2).to(gpu)
    assert (2 * there).cpu().tolist() == [2, 2] and there.device.type == gpu
    for misuse in (there.numpy, lambda: there + torch.ones(2)):
        with pytest.raises((RuntimeError, TypeError)):
            misuse()


def savings(policy):
    return policy.replay(SCENARIO, SCENARIO.episode(0, "validation")).savings


@pytest.mark.slow
@pytest.mark.parametrize("algo", [name for name in LEARNERS if name not in OWN_NETWORK])
def test_our_learners_train_there_and_their_checkpoints_move(tmp_path, gpu, algo):
    scenario = load_scenario("tree-aging", {key: TINY[key] for key in list(TINY)[-2:]})
    scenario = load_scenario(scenario, {"network.capacity": "5 items", "network.write_cost": 0.1})
    settings = BRIEF.get(algo, ROLLOUT | {"n_epochs": 1}) | {"view": "own"}
    before, steps = train(scenario, algo, 0, hyperparameters=settings).last.weights, 0
    for device in (gpu, "cpu", gpu):
        hyperparameters = settings | {"device": device}
        run = train(
            scenario, algo, steps + 1, 0, tmp_path, resume=True, hyperparameters=hyperparameters
        )
        change = np.abs(run.last.weights["first.weight"] - before["first.weight"]).max()
        assert 0 < change < 1 and run.plan.hyperparameters["device"] == device
        before, steps = run.last.weights, run.curve[-1]["steps"]


def test_a_learners_network_is_trained_there_and_scored_on_the_cpu(tmp_path, gpu):
    class There(zoo.DeepSets):
        def learn(self, budget):
            assert {weight.device.type for weight in self.model.parameters()} == {self.device.type}
            super().learn(budget)
            return {"is_there": self.device.type == gpu}

    run = train(SCENARIO, There, 100, out=tmp_path, hyperparameters={"device": gpu})
    assert run.curve[-1]["is_there"] and "device" not in run.policy.settings
    assert savings(load_policy(tmp_path, There)) == run.curve[-1]["savings"]


@pytest.mark.slow
def test_a_network_that_puts_itself_there_is_given_its_rows_there(gpu):
    class Here(zoo.Rows):
        def network(self):
            return zoo.mlp(40, 1)

        def act(self, rows, mask, agent, memory):
            scores = self.model(standardise(rows)).cpu()[:, 0]
            return int(scores.masked_fill(~mask.cpu(), np.inf).argmin()), None

    there = type("There", (Here,), {"network": lambda self: Here.network(self).to(gpu)})
    assert (
        train(SCENARIO, there, 0).curve[0]["savings"]
        == train(SCENARIO, Here, 0).curve[0]["savings"]
    )


def test_a_learner_keeps_a_device_attribute_of_its_own():
    class Own(Linear):
        @property
        def device(self):
            return self.model.weight.device

    assert train(SCENARIO, Own, 1_500).curve[-1]["steps"] > 0


@pytest.mark.parametrize("device", ["cuda:99", "gpu", "meta"])
@pytest.mark.parametrize("algo", ["item-ppo", Linear])
def test_a_device_that_is_absent_is_named_before_anything_is_written(tmp_path, algo, device):
    with pytest.raises(InputError, match=f"the device '{device}' is not available here"):
        train(SCENARIO, algo, 10, out=tmp_path / "run", hyperparameters={"device": device})
    assert not list(tmp_path.iterdir())


def test_a_run_from_a_device_that_is_absent_loads_starts_another_and_resumes_here(tmp_path):
    run = train(SCENARIO, Linear, 1_500, out=tmp_path)
    for name, key in ("settings", "hyperparameters"), ("policy", "settings"):
        stored = json.loads((path := tmp_path / f"{name}.json").read_text())
        path.write_text(json.dumps(stored | {key: stored[key] | {"device": "cuda:99"}}))
    assert savings(load_policy(tmp_path, Linear)) == savings(run.policy)
    assert savings(train(SCENARIO, Linear, 0, init=tmp_path).policy) == savings(run.policy)
    with pytest.raises(InputError, match="--hyper device=cpu"):
        train(SCENARIO, Linear, 3_000, out=tmp_path, resume=True)
    here = {"resume": True, "hyperparameters": {"device": "cpu"}}
    assert train(SCENARIO, Linear, 3_000, out=tmp_path, **here).curve[-1]["steps"] > 1_500


@pytest.mark.parametrize("in_use", [True, False])
def test_scoring_leaves_a_gpus_generator_as_it_was(monkeypatch, in_use):
    class Reseeding(Linear):
        def network(self):
            if in_use:
                torch.manual_seed(1)
            return super().network()

    policy, gpu = train(SCENARIO, Reseeding, 0).policy, SimpleNamespace(state="training's")
    pretended = {
        "is_initialized": lambda: in_use,
        "device_count": lambda: 1,
        "manual_seed_all": lambda seed: setattr(gpu, "state", seed),
        "get_rng_state": lambda _: gpu.state if in_use else pytest.fail("it started the GPU"),
        "set_rng_state": lambda state, _: setattr(gpu, "state", state),
    }
    for name, function in pretended.items():
        monkeypatch.setattr(torch.cuda, name, function)
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    savings(policy)
    assert gpu.state == "training's"


@pytest.mark.slow
def test_slot_pg_trains_there(gpu):
    scenario = load_scenario(SCENARIO, {"slots.length": 50})
    before, after = (
        train(scenario, requests=requests, hyperparameters={"device": gpu}).last.weights
        for requests in (0, 2000)
    )
    assert 0 < np.abs(after["first.weight"] - before["first.weight"]).max() < 1
