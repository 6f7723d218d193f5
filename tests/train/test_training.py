import dataclasses
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from small import QUICK, SMALL
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from leafcache.agents import load_policy
from leafcache.agents.finding import learner_class
from leafcache.envs import COLUMNS, InputError, load_scenario
from leafcache.envs.core import prefix
from leafcache.train import train
from leafcache.train.training.run_folder import RunFolder


def run(out, steps=1024, **more):
    return train(
        "aging-small", steps=steps, out=out, overrides=SMALL, **{"hyperparameters": QUICK} | more
    )


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, run(folder, seed=4)


def test_a_run_folder_tells_the_whole_story(finished):
    folder, result = finished
    settings = json.loads((folder / "settings.json").read_text())
    assert (settings["algo"], settings["seed"], settings["steps"]) == ("ppo", 4, 1024)
    assert settings["hyperparameters"]["ent_coef"] == 0.01 and "torch" in settings["versions"]
    scenario = load_scenario(settings["scenario"])
    replayed = load_policy(folder).replay(scenario, scenario.episode(4, "validation"))
    assert replayed.savings == max(row["savings"] for row in result.curve)
    logged = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("savings")
    assert [event.step for event in logged] == [0, 512, 1024]
    assert [event.value for event in logged] == pytest.approx([r["savings"] for r in result.curve])
    assert (folder / "curve.csv").read_text().startswith("steps,savings,local_greedy")
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_does_not_change_the_weights(finished):
    assert same(run(None, seed=4).policy.weights, finished[1].policy.weights)


def test_a_run_is_not_overwritten(finished, tmp_path):
    with pytest.raises(InputError, match="--resume"):
        run(finished[0])
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds no run"):
        run(tmp_path, resume=True)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 5}, "seed = 4, not 5"),
        ({"algo": "mappo"}, "algo = 'ppo', not 'mappo'"),
        ({"algo": "predict"}, "algo = 'ppo', not 'predict'"),
        ({"hyperparameters": {"view": "local"}}, "view = 'cluster', not 'local'"),
    ],
)
def test_resuming_with_other_settings_is_refused(finished, change, message):
    with pytest.raises(InputError, match=message):
        run(finished[0], resume=True, **change)


def test_resuming_with_less_than_was_spent_is_refused_and_changes_nothing(finished, tmp_path):
    before = (finished[0] / "settings.json").read_bytes()
    with pytest.raises(InputError, match="more than the budget of 10"):
        run(finished[0], 10, resume=True)
    assert (finished[0] / "settings.json").read_bytes() == before
    shutil.copytree(finished[0], tmp_path / "run", ignore=shutil.ignore_patterns("checkpoint*"))
    with pytest.raises(InputError, match="no checkpoint to resume"):
        run(tmp_path / "run", None, resume=True)


def test_one_trainer_at_a_time(finished):
    with RunFolder(finished[0]).locked(), pytest.raises(InputError, match="another process"):
        run(finished[0], resume=True)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "predict", "item-ppo", "es"])
def test_resuming_restores_the_model_and_the_optimizer(tmp_path, algo):
    settings = {"algo": algo, "hyperparameters": QUICK if algo in ("ppo", "dqn") else {}}
    first = run(tmp_path, 512, **settings)
    before = RunFolder(tmp_path).checkpoint()
    assert any(name.startswith("optimizer/") for name in before.learner)
    run(tmp_path, None, resume=True, hyperparameters=None)
    assert same(RunFolder(tmp_path).checkpoint().learner, before.learner)
    longer = run(tmp_path, before.steps + 1, resume=True, hyperparameters=None)
    assert longer.curve[:-1] == first.curve and longer.curve[-1]["steps"] > before.steps


def test_a_long_run_validates_on_a_prefix_unless_its_curve_began_on_the_whole(
    tmp_path, monkeypatch
):
    scenario = load_scenario("aging-small", SMALL | {"workload.requests": 20_000})
    whole = scenario.episode(0, "validation")
    train(scenario, steps=512, out=tmp_path, hyperparameters=QUICK)
    monkeypatch.setattr(prefix, "KEPT_REQUESTS", 0)
    monkeypatch.setattr(prefix, "REQUESTS", 3000)
    resumed = train(scenario, steps=1024, out=tmp_path, resume=True)
    assert resumed.curve[-1]["savings"] == resumed.last.replay(scenario, whole).savings

    fresh = train(scenario, steps=2048, hyperparameters=QUICK)
    assert [row["opening_requests"] for row in fresh.curve] == [3000] * 3
    part = dataclasses.replace(whole, requests=3000, warmup=1500)
    assert fresh.curve[-1]["savings"] == fresh.last.replay(scenario, part).savings


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    run(tmp_path, 512)
    before, fsync = RunFolder(tmp_path).checkpoint(), os.fsync

    def full(descriptor):
        if RunFolder(tmp_path).plan().steps > 512 and os.fstat(descriptor).st_size > 50_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*checkpoint"):
        patch.setattr(os, "fsync", full)
        run(tmp_path, 1024, resume=True)
    assert same(RunFolder(tmp_path).checkpoint().learner, before.learner)
    assert run(tmp_path, None, resume=True).curve[-1]["steps"] == 1024


def test_a_ctrl_c_while_the_curve_is_drawn_ends_the_run(tmp_path, ctrl_c_while_drawing):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 512)


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_run_resumes(tmp_path, interruption):
    options = [f"--set={k}={v}" for k, v in SMALL.items()] + [
        f"--hyper={k}={v}" for k, v in QUICK.items()
    ]
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "from leafcache.train.cli import main; main()"
    command = [sys.executable, "-c", start, "train", "aging-small", "--steps=24000", *options]
    with subprocess.Popen([*command, "--out", tmp_path], stderr=subprocess.DEVNULL) as process:
        while not ((checkpoint := RunFolder(tmp_path).checkpoint()) and checkpoint.steps):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(interruption)
    checkpoint = RunFolder(tmp_path).checkpoint()
    assert process.returncode != 0 and 0 < checkpoint.steps < 24_000
    resumed = run(tmp_path, checkpoint.steps + 512, resume=True)
    assert resumed.curve[:-1] == checkpoint.curve


@pytest.mark.parametrize("algo", ["item-ppo", "es"])
def test_a_learner_from_the_shared_reward_keeps_its_last_policy_even_if_worse(
    tmp_path, algo, monkeypatch
):
    def ruin(learner, budget):
        learner.steps += budget
        learner.model.slope[0, COLUMNS.index("sole_copy")] = -100
        return {}

    monkeypatch.setattr(learner_class(algo), "learn", ruin)
    result = run(tmp_path, algo=algo, init="pretrained", hyperparameters=None)
    scenario = load_scenario("aging-small", SMALL)
    kept = load_policy(tmp_path).replay(scenario, scenario.episode(0, "validation")).savings
    assert kept == result.curve[-1]["savings"] < result.best["savings"]
    assert "The last policy" in repr(result)


def test_a_start_carries_over_between_views_of_different_widths(tmp_path):
    own = run(tmp_path, 0, init="pretrained", hyperparameters={"view": "own"}).policy
    back = run(None, 0, init=tmp_path, hyperparameters={"view": "local"}).policy
    rows = np.random.default_rng(0).random((5, 56), np.float32)
    expected = load_policy("pretrained").scores(rows[:, :40])
    assert own.scores(rows) == pytest.approx(expected, abs=1e-3)
    assert back.scores(rows[:, :40]) == pytest.approx(expected, abs=1e-3)


def test_init_starts_from_the_given_policy():
    start = run(None, 0, init="pretrained", hyperparameters=None).policy.weights
    for name, tensor in load_policy("pretrained").weights.items():
        assert start[name] == pytest.approx(tensor, abs=1e-4)


@pytest.mark.parametrize("algo", ["ppo", "predict", "item-ppo", "es"])
def test_training_on_a_trace_sees_only_its_warm_up(algo):
    rng = np.random.default_rng(0)
    items = rng.zipf(1.3, 4000) % 300
    other_future = np.r_[items[:2400], rng.integers(500, size=1600)]
    overrides = {"cluster.leaves": 3, "cluster.leaf_capacity": 10}
    settings = {"overrides": overrides, "hyperparameters": QUICK if algo == "ppo" else None}
    one, other = (train({"item": trace}, algo, 2000, **settings) for trace in (items, other_future))
    assert same(one.policy.weights, other.policy.weights)
    assert [row["savings"] for row in one.curve] == [row["savings"] for row in other.curve]
