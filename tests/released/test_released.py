"""What a release stored still opens, and what it offered still works.

Each folder here is named after a released commit, at which `record.py` filled it. That of 0f1a1ee
has only runs, on a network, of the learners that were new in it.
"""

import csv
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from small import ready

from leafcache.agents.policies.policy import read_tensors
from leafcache.agents.policies.tensors import restore, state_of
from leafcache.baselines import solve
from leafcache.envs import load_scenario
from leafcache.train import load_comparison, sweep, train
from leafcache.train.training.run_folder import CHECKPOINT, RunFolder

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/figures.json"))


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / request.param, tmp_path / "stored"))


def read(path):
    return json.loads(Path(path).read_text())


def test_policies_score_and_the_environment_plays_as_they_did(stored):
    then, now = read("figures.json"), runpy.run_path(HERE / "record.py")["figures"]()
    assert now == {name: pytest.approx(figures, rel=1e-4) for name, figures in then.items()}


@pytest.mark.parametrize("run", sorted(HERE.glob("*/run-*")), ids=lambda path: path.name)
def test_a_checkpoint_is_restored_whole_and_resumes(run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(run.parent, tmp_path / "stored"))
    algo = run.name.removeprefix("run-")
    folder = RunFolder(f"run-{algo}")
    before, stored_tensors = folder.checkpoint(), read_tensors(folder.path / CHECKPOINT)
    learner = ready(algo, load_scenario("scenario.toml"), **folder.plan().hyperparameters)
    restore(learner, before.learner)
    np.testing.assert_equal(state_of(learner), before.learner)
    kept = {tensor.tobytes() for tensor in state_of(learner).values()}
    own = [name for name in stored_tensors if name.startswith(("model/", "optimizer/"))]
    assert own and all(stored_tensors[name].tobytes() in kept for name in own)
    resumed = train("scenario.toml", steps=before.steps + 1, out=folder.path, resume=True)
    assert resumed.curve[: len(before.curve)] == before.curve
    assert folder.checkpoint().steps > before.steps


def test_a_comparison_opens_whole_and_gives_the_same_table(stored):
    comparison = load_comparison("comparison")
    assert read("comparison/results.json").items() <= comparison.to_dict().items()
    comparison.save("again")
    assert Path("again/table.csv").read_text() == Path("comparison/table.csv").read_text()


def test_a_sweep_reuses_its_cells_but_those_of_learners_that_were_mended(stored):
    with open("sweep/table.csv") as table:
        then = [float(row["savings"]) for row in csv.DictReader(table)]
    kept = {path: path.read_bytes() for path in Path("sweep/sweep-cells").iterdir()}
    result = sweep("sweep.toml", "sweep", workers=1)
    assert (result.reused, result.computed, result.failed) == (3, 1, [])
    assert (result.rows[-1]["policy"], result.rows[-1]["hyper.reward"]) == ("ppo", "shared")
    assert [row["savings"] for row in result.rows[:-1]] == then[:-1]
    assert all(path.read_bytes() == content for path, content in kept.items())


def test_the_settings_of_a_solution_give_that_solution_again(stored):
    solution = read("solution/solution.json")
    assert solve(solution["settings"]).savings == pytest.approx(solution["savings"])
