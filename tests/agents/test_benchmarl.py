"""BenchMARL really trains on leafcache, and what it trained is what is scored."""

import warnings

import numpy as np
import pretend_gpu
import pytest
import torch
from small import SMALL

from leafcache.agents import load_policy
from leafcache.envs import InputError, InputWarning, load_scenario, parallel_env, placement_env
from leafcache.train import compare, train
from leafcache.train.training.plan import Plan

pytestmark = pytest.mark.benchmarl
pytest.importorskip("benchmarl", reason="needs BenchMARL; `make test-frameworks` installs it")

from torchrl.envs import check_env_specs  # noqa: E402

from leafcache.agents.benchmarl import LeafcacheTask, as_policy  # noqa: E402
from leafcache.agents.benchmarl.learners import Ippo, Vdn  # noqa: E402

SHORT = SMALL | {"workload.requests": 1_500, "workload.warmup": 500}
SCENARIO = load_scenario("aging-small", SHORT)
BRIEF = {"num_envs": 2, "episode_limit": 16, "updates": 1}


def test_the_task_keeps_its_specs_and_pays_the_differential_reward():
    task = LeafcacheTask(
        SCENARIO, env_options={"view": "own", "pay_filling": True}, episode_limit=9
    )
    check_env_specs(task.get_env_fun(3, False, 0, "cpu")())
    batched = task.get_env_fun(1, False, 0, "cpu")()
    played = batched.rollout(100, break_when_any_done=False)[0]
    assert played["next", "done"].nonzero()[:, 0].tolist() == list(range(8, 100, 9))
    assert not played["next", "terminated"].any()

    plain = parallel_env(SCENARIO, view="own", split="train", reward="differential")
    plain.reset(seed=int(np.random.default_rng(0).integers(2**63)))
    for step in played:
        assert step["caches", "acting"][:, 0].tolist() == list(plain.acting().values())
        assert torch.equal(
            step["caches", "observation"].any(-1), step["caches", "acting"][:, 0] > 0
        )
        actions = dict(zip(plain.agents, step["caches", "action"].tolist(), strict=True))
        paid = list(plain.step(actions)[1].values())
        assert step["next", "caches", "reward"][:, 0].tolist() == pytest.approx(paid, abs=1e-5)


def test_the_model_gives_the_same_in_training_as_step_by_step():
    learner = Ippo(SCENARIO, settings(Ippo))
    learner.setup()
    with torch.no_grad():
        played = learner.experiment.test_env.rollout(
            40, learner.experiment.policy, break_when_any_done=False
        )
        stepwise, stored = played["caches", "logits"], played.exclude(("caches", "_memory_rows"))
        assert torch.allclose(
            learner.model(stored.clone())["caches", "logits"], stepwise, atol=1e-5
        )
    idle = played["caches", "acting"][..., 0] == 0
    before, after = played["caches", "_memory_rows"], played["next", "caches", "_memory_rows"]
    assert idle.any() and torch.equal(before[idle], after[idle])
    assert (before[~idle] != after[~idle]).any(-1).all()


def test_the_learners_take_the_differential_reward_and_their_lambda():
    (learner := Ippo(SCENARIO, settings(Ippo, gae_lambda=0.5))).setup()
    assert learner.experiment.task.config["env_options"]["reward"] == "differential"
    assert learner.loss.value_estimator.lmbda == 0.5


def settings(kind, **changes):
    return {
        "view": "own",
        "candidates": 12,
        "listing": "greedy",
        **kind.defaults,
        **BRIEF,
        **changes,
    }


@pytest.mark.parametrize(
    ("algo", "model"),
    [("vdn", "rows"), ("qmix", "rows"), ("mappo", "rows"), ("ippo", "gru"), ("qmix", "mlp")],
)
def test_each_algorithm_trains_resumes_and_loads(tmp_path, algo, model, capsys):
    name, hyperparameters = f"benchmarl-{algo}", BRIEF | {"model": model, "view": "own"}
    scenario = load_scenario(SCENARIO, {"workload.requests": 600})
    first = train(scenario, name, 400, out=tmp_path, hyperparameters=hyperparameters)
    run = train(scenario, steps=900, out=tmp_path, resume=True)
    assert 0 < first.curve[-1]["steps"] < run.curve[-1]["steps"] <= 900
    assert any(
        (array != first.policy.weights[key]).any() for key, array in run.last.weights.items()
    )
    loaded = load_policy(tmp_path).replay(scenario, scenario.episode(0, "validation"))
    assert loaded.savings == run.curve[-1]["savings"] and not capsys.readouterr().out


@pytest.mark.parametrize(("algo", "budget"), [("ippo", 11_000), ("vdn", 30_000)])
def test_on_the_marginal_reward_it_learns_to_beat_lru(algo, budget):
    hyperparameters = {"reward": "marginal", "gamma": 0, "episode_limit": 8, "learning_rate": 0.01}
    hyperparameters["num_envs"] = 16
    run = train(SCENARIO, f"benchmarl-{algo}", budget, hyperparameters=hyperparameters)
    untrained = train(SCENARIO, f"benchmarl-{algo}", 0)
    result = compare(SCENARIO, {"after": run, "before": untrained, "lru": "lru"}, 2)
    assert result["after"]["savings"] > 1.1 * max(result[k]["savings"] for k in ("before", "lru"))


@pytest.mark.parametrize("algo", ["qmix", "mappo"])
def test_it_trains_on_another_device(algo):
    scenario = load_scenario(SCENARIO, {"workload.requests": 600})
    before = train(scenario, f"benchmarl-{algo}", 0, hyperparameters=BRIEF).policy.weights
    with pretend_gpu.present() as gpu:
        run = train(scenario, f"benchmarl-{algo}", 500, hyperparameters=BRIEF | {"device": gpu})
    assert any((array != before[key]).any() for key, array in run.policy.weights.items())


def test_a_budget_that_reaches_only_the_start_of_a_trace_draws_a_warning(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "item\n" + "".join(f"{n % 500}\n" for n in range(5_000))
    )
    trace = load_scenario(log, {"cluster.leaves": 2})
    advice = "only the first 600 of the trace's 3,000 training requests; lower num_envs to 2"
    for budget in ("requests", "steps"):
        with pytest.warns(InputWarning, match=advice):
            Plan.make(trace, Vdn, **{budget: 7_200})
    with pytest.warns(InputWarning, match="share a budget of 100,000 requests"):  # the default
        Plan.make(trace, Vdn, hyperparameters={"num_envs": 40})
    with warnings.catch_warnings(action="error", category=InputWarning):
        Plan.make(trace, Vdn, requests=7_200, hyperparameters={"num_envs": 2})
        Plan.make(SCENARIO, Vdn, requests=7_200)


def test_an_experiment_is_scored_as_its_learner_is():
    learner = Vdn(SCENARIO, settings(Vdn))
    learner.setup()
    learner.learn(1_000)
    weights = {name: tensor.numpy() for name, tensor in learner.model.state_dict().items()}
    policy = train(SCENARIO, Vdn, 0, hyperparameters=BRIEF | {"view": "own"}).policy
    policy.weights.update(weights)
    result = compare(SCENARIO, {"experiment": as_policy(learner.experiment), "run": policy}, 2)
    assert result["experiment"]["savings_by_seed"] == result["run"]["savings_by_seed"]
    assert result["experiment"]["view"] == "own"
    with pytest.raises(InputError, match="takes no others"):
        LeafcacheTask(SCENARIO, env_options={"columns": ["sole_copy"]})


IN_SLOTS = load_scenario(SCENARIO, {"slots.length": 100, "workload.items": 100})


@pytest.mark.parametrize("action", ["scores", "swap"])
def test_in_slots_the_task_keeps_its_specs_and_pays_the_shared_reward(action):
    task = LeafcacheTask(IN_SLOTS, env_options={"action": action}, episode_limit=4)
    assert task.supports_continuous_actions() == (action == "scores")
    check_env_specs(task.get_env_fun(2, False, 0, "cpu")())
    played = task.get_env_fun(1, False, 0, "cpu")().rollout(20, break_when_any_done=False)[0]
    assert played["next", "done"].nonzero()[:, 0].tolist() == [3, 7, 11, 14, 18]
    plain = placement_env(IN_SLOTS, split="train", action=action)
    plain.reset(seed=int(np.random.default_rng(0).integers(2**63)))
    for step in played[:15]:
        actions = dict(zip(plain.agents, step["caches", "action"].numpy(), strict=True))
        paid = list(plain.step(actions)[1].values())
        assert step["next", "caches", "reward"][:, 0].tolist() == pytest.approx(paid, abs=1e-4)


@pytest.mark.parametrize(("algo", "action"), [("mappo", "scores"), ("mappo", None), ("qmix", None)])
def test_in_slots_mappo_and_qmix_train_resume_and_load(tmp_path, algo, action):
    given = {"action": action} if action else {}
    first = train(IN_SLOTS, f"benchmarl-{algo}", 4000, out=tmp_path, hyperparameters=given)
    run = train(IN_SLOTS, steps=8000, out=tmp_path, resume=True)
    assert run.plan.hyperparameters["action"] == (action or "swap")
    assert any(
        (array != first.policy.weights[key]).any() for key, array in run.last.weights.items()
    )
    loaded = load_policy(tmp_path).replay(IN_SLOTS, IN_SLOTS.episode(0, "validation"))
    assert loaded.savings == run.curve[-1]["savings"] > 0


@pytest.mark.parametrize("scenario", [SCENARIO, IN_SLOTS], ids=["headers", "slots"])
def test_its_own_models_can_talk(scenario):
    class Talking(Vdn):
        talks = True

    keys = {"messages.header_bits": 1, "messages.per_slot": 1, "messages.bits": 1}
    scenario = load_scenario(scenario, keys | {"workload.requests": 600})
    with pytest.raises(InputError, match="cannot send messages"):
        train(scenario, Talking, 0)
    run = train(
        scenario, Talking, 3000 if scenario.slots else 300, hyperparameters=BRIEF | {"model": "mlp"}
    )
    assert run.curve[-1]["steps"] > 0
    actions = (run.policy.actor(scenario).action_space.n,)
    [bias] = (array for array in run.policy.weights.values() if array.shape == actions)
    bias[1 if scenario.slots else 14] = 1e3  # the first row's message; the first victim, symbol 1
    assert run.policy.replay(scenario, scenario.episode()).traffic.control_bytes > 0
