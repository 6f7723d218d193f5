import contextlib
import csv
import json
import runpy
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from scipy.stats import trim_mean

from leafcache.agents.policies.policy import Policy
from leafcache.agents.policies.scoring import shapes
from leafcache.baselines import preparing
from leafcache.baselines.registry import BASELINES
from leafcache.envs import InputError
from leafcache.train import compare, sweep, train
from leafcache.train.cells.store import open_store
from leafcache.train.cli import main
from leafcache.train.sweeps.grid import read_grid
from leafcache.train.sweeps.planning import plan
from leafcache.train.sweeps.plot import _panels

PROJECT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-c", "from leafcache.train.cli import main; main()", "sweep"]
SHORT = {"workload.items": 200, "workload.requests": 2000, "workload.warmup": 1000}
SMALL = SHORT | {"cluster.leaves": 3, "cluster.leaf_capacity": "10 items"}
BASE = {"scenarios": ["paper"], "policies": ["lru"], "seeds": 2, "set": SMALL}

POLICIES = """
import os, pathlib, time
from parts.choice import CHOICE

calls = []

def steady(observation):
    calls.append(print("thinking") if not calls else None)
    return CHOICE if len(calls) < 300 else 0

def broken(observation):
    raise KeyError("no such column")

def deadly(observation):
    os._exit(1)

def stalling(observation):
    if sign := os.environ.get("STALL"):
        pathlib.Path(sign + ".draft").write_text(str(os.getpid()))
        os.rename(sign + ".draft", sign)
        time.sleep(600)
    while not os.path.exists(os.environ.get("AWAIT", ".")):
        time.sleep(0.05)
    return 1
"""


@pytest.fixture
def study(tmp_path):
    """A researcher's folder: a trace, a run folder, and a policy with a package and a data file."""
    (folder := tmp_path / "study" / "parts").mkdir(parents=True)
    (folder / "choice.py").write_text("CHOICE = int(open('choice.txt').read())")
    folder = folder.parent
    (folder / "choice.txt").write_text("1")
    (folder / "mine.py").write_text(POLICIES)
    write_trace(folder, seed=0)
    write_run(folder, seed=0)
    return folder


def write_trace(folder, seed):
    items = np.random.default_rng(seed).zipf(1.2, 2000) % 300
    (folder / "trace.csv").write_text("item\n" + "\n".join(map(str, items)))


def write_run(folder, seed):
    rng = np.random.default_rng(seed)
    weights = {name: rng.normal(0, 0.1, size).astype("f4") for name, size in shapes(1, 32).items()}
    Policy(weights).save(folder / "run", overwrite=True)


def write_sweep(folder, *policies, seeds=2):
    (path := folder / "sweep.toml").write_text(
        f"scenarios = ['trace.csv']\npolicies = {list(policies)}\nseeds = {seeds}\n"
        "files = ['choice.txt']\nset.cluster = { leaves = 3, leaf_capacity = 8 }"
    )
    return path


def savings(result, **where):
    return [row["savings"] for row in result.rows if where.items() <= row.items()]


def wait_for(sign, still_running):
    while not sign.exists():
        assert still_running()
        time.sleep(0.05)


def test_cells_equal_compare_and_are_summarised_across_scenarios(tmp_path, in_process):
    policies, scenarios = ["lru", "local-greedy", "lp-optimal"], ["paper", "aging-small"]
    grid = {"cluster": {"leaves": [2, 3]}, "cluster.leaf_capacity": ["5 items", "10 items"]}
    file = {"scenarios": scenarios, "policies": policies, "seeds": [4, 7], "set": SHORT}
    result = sweep(file | {"grid": grid, "score": "ratio_to_lp"}, tmp_path)
    assert (len(result.rows), result.computed, result.failed) == (48, 48, [])

    point, ratios = {"cluster.leaves": 3, "cluster.leaf_capacity": "5 items"}, []
    for scenario in scenarios:
        expected = compare(scenario, policies, [4, 7], overrides=SHORT | point)
        lru, greedy, lp = by_seed = [expected[name]["savings_by_seed"] for name in policies]
        assert [savings(result, scenario=scenario, policy=p, **point) for p in policies] == by_seed
        ratios.append(np.divide(lru, lp))
    where = point | {"scenario": "aging-small", "policy": "lru", "seed": 7}
    [row] = [row for row in result.rows if where.items() <= row.items()]
    assert row["ratio_to_local_greedy"] == lru[1] / greedy[1]
    [summary] = [
        row for row in result.summary if (point | {"policy": "lru"}).items() <= row.items()
    ]
    assert summary["low"] < summary["iqm"] < summary["high"]
    assert summary["iqm"] == pytest.approx(trim_mean(np.ravel(ratios), 0.25))

    panels = dict(_panels(result))
    assert panels["Interquartile mean\ncluster.leaf_capacity = 5 items"][1, 0, 0] == summary["iqm"]
    assert panels["aging-small\ncluster.leaf_capacity = 5 items"][1, 0, 0] == ratios[1].mean()


def test_a_baseline_is_tuned_once_for_all_seeds(tmp_path, in_process, monkeypatch):
    tunings = []
    monkeypatch.setattr(
        preparing, "tune", lambda *_: tunings.append(1) or ({"time_constant": 500}, 0)
    )
    grid = {"workload.alpha": [0.6, 0.9]}
    result = sweep(BASE | {"policies": ["local-greedy"], "seeds": 4, "grid": grid}, tmp_path)
    assert len(tunings) == 2
    assert [row["tuned"] for row in result.rows] == ["time_constant = 500"] * 8


def test_training_settings_are_swept_and_baselines_run_once(study, tmp_path, in_process):
    learner = {"policy": "predict", "label": "mine", "hyper": {"view": "local"}}
    start = str(study / "run")
    file = {"policies": ["lru", learner], "seeds": [1], "set": SMALL | {"init": start}}
    result = sweep(BASE | file | {"grid": {"steps": [0, 200]}}, tmp_path / "out")
    assert (len(result.rows), result.computed) == (4, 3)
    training = {"steps": 200, "hyperparameters": {"view": "local"}, "init": start}
    policy = train("paper", "predict", seed=1, overrides=SMALL, **training).policy
    expected = compare("paper", {"mine": policy}, [1], overrides=SMALL)["mine"]["savings"]
    assert savings(result, policy="mine", steps=200) == [expected]


def test_an_edited_grid_reuses_the_cells_that_still_hold(tmp_path, in_process):
    def counts(**changes):
        result = sweep(BASE | changes, tmp_path)
        return result.computed, result.reused

    assert counts() == (2, 0)
    assert counts(seeds=3) == (1, 2)
    assert counts(policies=[{"policy": "lru", "label": "renamed"}, "fifo"]) == (2, 2)
    assert counts(grid={"workload.alpha": [0.5, 0.8]}) == (2, 2)  # 0.8 is the default
    for number, cell in enumerate(tmp_path.glob("*/*-0.json")):
        cell.write_text(['{"format_version": 1, "cell": {}}', '{"form'][number % 2])
    assert counts(policies=["lru", "fifo"]) == (2, 2)


def test_only_the_cells_of_a_corrected_baseline_run_again(tmp_path, in_process, monkeypatch):
    both = BASE | {"policies": ["lru", "fifo"]}
    sweep(both, tmp_path)
    monkeypatch.setitem(BASELINES, "fifo", replace(BASELINES["fifo"], revision=1))
    result = sweep(both, tmp_path)
    assert (result.computed, result.reused) == (2, 2)


def test_a_cell_is_named_by_the_content_of_its_inputs(study, tmp_path):
    def keys(folder):
        groups = plan(read_grid(write_sweep(folder, "lru", "run", "mine:steady")), allow_code=True)
        return np.array([next(iter(group.job.seeds)) for group in groups])

    before = keys(study)
    moved = study.rename(tmp_path / "moved")
    for edit, changed in [
        (lambda: (moved / "unrelated.py").write_text("x = 1"), [False, False, False]),
        (lambda: write_run(moved, seed=1), [False, True, False]),
        (lambda: (moved / "choice.txt").write_text("2"), [False, False, True]),
        (lambda: (moved / "parts/choice.py").write_text("CHOICE = 3"), [False, False, True]),
        (lambda: write_trace(moved, seed=1), [True, True, True]),
    ]:
        edit()
        after = keys(moved)
        assert (after != before).tolist() == changed
        before = after


def test_a_trace_keeps_its_reading_options(study, tmp_path, in_process):
    trace, fixed = str(study / "trace.csv"), {"workload.requests": 1000}
    grid = {"workload.sample": [1, 0.5], "cluster.leaf_capacity": [6, 12]}
    result = sweep(BASE | {"scenarios": [trace], "set": fixed, "grid": grid}, tmp_path / "out")
    for point in read_grid(BASE | {"set": fixed, "grid": grid}).points():
        expected = compare(trace, "lru", 2, overrides=fixed | point)["lru"]["savings_by_seed"]
        assert savings(result, **point) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"polices": []}, "did you mean 'sweep.policies'"),
        ({"format_version": 2}, "upgrade leafcache"),
        ({"scenarios": []}, "scenarios must be a list of at least one"),
        ({"scenarios": ["paper", "papr"]}, "did you mean 'paper'"),
        ({"policies": ["lru", "lur"]}, "did you mean 'lru'"),
        ({"policies": ["lru", "lru"]}, "lists lru twice; give one of them a label"),
        ({"policies": [3]}, "each of the policies is a name"),
        ({"policies": [{"policy": "lru", "steps": 5}]}, "lru does not train"),
        ({"policies": ["predict"], "grid": {"hyper.veiw": ["local"]}}, "view"),
        ({"scenarios": ["shot-noise"], "set": {}, "policies": ["local-greedy-oracle"]}, "true dem"),
        ({"seeds": 0}, "seeds must be a count"),
        ({"seeds": [0, -1]}, "a seed is a whole number"),
        ({"seeds": [0, 1.5]}, "seeds must be whole numbers"),
        ({"seeds": 10**12}, "the limit is 100,000"),
        ({"score": "ratio_to_lp"}, "needs lp-optimal"),
        ({"files": ["weights.npz"]}, "the sweep has none"),
        ({"grid": {"workload.alpha": 0.5}}, "grid.workload.alpha must be a list"),
        ({"grid": {"workload.alpha": [0.5, -1]}}, "paper, workload.alpha = -1: "),
        ({"grid": {"cluster.leafs": [2]}}, "did you mean 'cluster.leaves'"),
        ({"grid": {"step": [1]}}, "did you mean 'steps'"),
        ({"grid": {"cluster.leaves": [2]}}, "cannot be set as well"),
        ({"grid": {"steps": [1]}}, "none of the policies is a learner"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep(BASE | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_runs_no_code_without_the_flag(study, tmp_path):
    (study / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    arguments = ["sweep", str(write_sweep(study, "mine:policy")), "--out", str(tmp_path / "out")]
    refused = CliRunner().invoke(main, arguments)
    assert (refused.exit_code, (tmp_path / "ran").exists()) == (2, False)
    assert "--allow-code" in refused.stderr
    assert "mine has no policy" in CliRunner().invoke(main, [*arguments, "--allow-code"]).stderr
    assert (tmp_path / "ran").exists()


def test_a_folder_that_is_anothers_is_left_alone(tmp_path):
    with open_store(tmp_path / "busy"), pytest.raises(InputError, match="another sweep"):
        sweep(BASE, tmp_path / "busy")
    (tmp_path / "results.json").write_text("mine")
    with pytest.raises(InputError, match="holds no sweep"):
        sweep(BASE, tmp_path)
    assert (tmp_path / "results.json").read_text() == "mine"


def test_failed_cells_are_reported_and_the_rest_go_on(study, tmp_path, capfd):
    file = write_sweep(study, "mine:deadly", "mine:broken", "mine:steady", "lru", seeds=1)
    options = ["--out", str(out := tmp_path / "out"), "--workers=1", "--allow-code", "--json"]
    done = CliRunner().invoke(main, ["sweep", str(file), *options])
    result = json.loads(done.stdout)
    assert (done.exit_code, result["failed"], capfd.readouterr().out) == (1, 2, "")
    assert "mine:deadly on trace.csv, seed 0: the worker process died" in done.stderr
    assert "KeyError: 'no such column' (mine.py, line 12)" in done.stderr
    assert [row["iqm"] is None for row in result["summary"]] == [True, True, False, False]
    table = list(csv.DictReader((out / "table.csv").read_text().splitlines()))
    assert float(table[3]["savings"]) == result["rows"][3]["savings"] > 0
    assert len(list(out.glob("*/*.json"))) == 2  # a failure is not kept, so it is tried again
    assert (out / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_killed_sweep_takes_its_workers_along_and_resumes(
    study, tmp_path, in_process, monkeypatch
):
    file, out, sign = write_sweep(study, "lru", "mine:stalling"), tmp_path / "out", tmp_path / "pid"
    with monkeypatch.context() as patch:
        patch.setenv("STALL", str(sign))
        driver = subprocess.Popen([*COMMAND, file, "--out", out, "--workers=1", "--allow-code"])
    try:
        wait_for(sign, lambda: driver.poll() is None)
        while len(list(out.glob("*/*.json"))) < 2:
            time.sleep(0.05)
        worker = psutil.Process(int(sign.read_text()))
    finally:
        driver.kill()
        driver.wait()
    with contextlib.suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.05)
    resumed = sweep(file, out, allow_code=True)
    assert (resumed.reused, resumed.computed) == (2, 2)
    assert resumed.rows == sweep(file, tmp_path / "fresh", allow_code=True).rows


@pytest.mark.slow
def test_ray_gives_the_same_results_with_no_shared_files_and_a_lost_worker(
    study, tmp_path, in_process
):
    pytest.importorskip("ray")
    file = write_sweep(study, "mine:stalling", "mine:steady", "mine:broken", "run", "local-greedy")
    expected = sweep(file, tmp_path / "local", allow_code=True)
    assert len(expected.failed) == 2
    command = [*COMMAND, file, "--out", tmp_path / "ray", "--allow-code", "--json"]
    with runpy.run_path(str(PROJECT / "benchmarks/loopback.py"))["loopback_ray"]() as cluster:
        # The head's first cell waits until the other node is in the middle of one.
        cluster.add_node(cpus=1, AWAIT=str(sign := tmp_path / "pid"))
        doomed = cluster.add_node(cpus=1, STALL=str(sign))
        with subprocess.Popen(
            [*command, "--ray", cluster.address],
            env=cluster.driver_environment,
            stdout=subprocess.PIPE,
        ) as driver:
            try:
                wait_for(sign, lambda: driver.poll() is None)
                shutil.rmtree(study)  # whatever runs from here on cannot have read these files
                cluster.kill(doomed)
                result = json.loads(driver.communicate()[0])
            finally:
                driver.kill()
    assert result["rows"] == expected.rows
    assert result["summary"] == expected.summary


@pytest.mark.slow
def test_a_cluster_that_is_not_there_is_bad_input(tmp_path):
    pytest.importorskip("ray")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot join the Ray cluster"):
            sweep(BASE, tmp_path, ray=f"127.0.0.1:{deaf.getsockname()[1]}")


def test_the_example_is_a_valid_sweep():
    assert len(plan(read_grid(PROJECT / "examples/sweep.toml"), allow_code=False)) == 2 * 3 * 4
