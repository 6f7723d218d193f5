"""`bench` on a suite of small tasks, against `train` and `compare` called by hand."""

import csv
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from own_learners import Linear
from scipy.stats import trim_mean

from leafcache.agents import load_policy
from leafcache.baselines import score_rule
from leafcache.baselines.strongest import Rules
from leafcache.envs import COLUMNS, InputError, InputWarning, load_scenario
from leafcache.envs.scenarios import loading
from leafcache.train import Task, bench, compare, sweep, train
from leafcache.train.cli import main
from leafcache.train.suite import entries, plots
from leafcache.train.suite.protocol import Protocol
from leafcache.train.tasks.suites import Suite, suites

SCENARIO = """
[cluster]
leaves = {leaves}
leaf_capacity = "15 items"
[workload]
kind = "aging"
items = 400
requests = 3000
warmup = 1000
"""
TASKS = {  # the leaves, the view, the status, and what is trained on
    "t-check": (2, "cluster", "check", "t-check"),
    "t-own": (3, "own", "shown", "t-own"),
    "t-wide": (3, "cluster", "open", "t-wide"),
    "t-transfer": (4, "cluster", "shown", "t-wide"),
}
COUNT = COLUMNS.index("local_count_1000")
ROOM, BUDGET = 0.05, 6_000


def fifo(name):
    return compare(name, ["fifo"], 3)["fifo"]["savings_by_seed"]


@pytest.fixture
def run(tmp_path, monkeypatch, in_process):
    """Calls `bench` on the suite `t`, whose rule is FIFO, with the cells in this process."""
    for name, (leaves, *_) in TASKS.items():
        (tmp_path / f"{name}.toml").write_text(SCENARIO.format(leaves=leaves))
    monkeypatch.setattr(loading, "TASKS", tmp_path)
    monkeypatch.setattr(entries, "SHIPPED", tmp_path)
    tasks = {}
    for name, (_, view, status, source) in TASKS.items():
        rule = "fifo", {}, (saved := fifo(name)), [0.2] * 3
        tasks[name] = Task(
            name, "", view, BUDGET, source, status, *rule, "x", np.mean(saved) + ROOM
        )
    monkeypatch.setitem(suites(), "t", Suite("t", 3, 2, BUDGET // 2, tasks))
    monkeypatch.setattr(plots, "picture", lambda *_: b"")
    return lambda policies, **others: bench(policies, tmp_path / "out", suite="t", **others)


def width(rows, mask):
    return int(rows.shape[1] == 56)


def test_scores_and_the_ranking_follow_from_the_savings(run, tmp_path):
    result, scores = run("lru,lfu,lp-optimal"), []
    for name, task in result.tasks.items():
        alone = compare(name, ["lru"], 3)["lru"]
        lru, figures = alone["savings_by_seed"], task["policies"]["lru"]
        assert figures["savings_by_seed"] == lru and figures["savings"] == np.mean(lru)
        assert figures["ratio_to_strongest"] == pytest.approx(np.sum(lru) / np.sum(fifo(name)))
        assert figures["score_by_seed"] == pytest.approx(
            np.subtract(lru, fifo(name)) / ROOM, abs=1e-6
        )
        assert figures["cache_hits"] == pytest.approx(alone["cache_hits"])
        assert task["policies"]["lp-optimal"]["kind"] == "yardstick"
        scores += figures["score_by_seed"] * (name != "t-check")
    ranked = {row["policy"]: row["iqm"] for row in result.ranking}
    assert ranked.keys() == {"lru", "lfu", "strongest-rule"} and ranked["strongest-rule"] == 0
    assert ranked["lru"] == pytest.approx(trim_mean(scores, 0.25))
    assert list(ranked.values()) == sorted(ranked.values(), reverse=True)
    chance = result.improvement["lru"]["strongest-rule"]["probability"]
    assert chance == pytest.approx(np.mean((1 + np.sign(scores)) / 2))

    stored = json.loads((tmp_path / "out" / "results.json").read_text())
    assert stored == result.to_dict() and stored["comparable"] and stored["format_version"] == 1
    assert len(list(csv.DictReader((tmp_path / "out" / "scores.csv").open()))) == 4 * 4 * 3


@pytest.mark.parametrize("learner", [Linear, "predict"])
def test_a_learner_gets_the_tasks_view_budget_and_training_scenario(run, learner, tmp_path):
    result = run({"it": learner}, tasks="t-own,t-transfer")
    for name, task in result.tasks.items():
        _, view, _, source = TASKS[name]
        alone = train(source, learner, seed=2)  # a task's name brings its view and budget
        assert (alone.policy.view, alone.plan.steps, alone.plan.unit) == (view, BUDGET, "requests")
        scenario, entry = load_scenario(name), task["policies"]["it"]
        assert (
            entry["savings_by_seed"][2] == alone.last.replay(scenario, scenario.episode(2)).savings
        )
        assert entry["curves"][2] == [[row["steps"], row["savings"]] for row in alone.curve]
        kept = load_policy(
            tmp_path / "out" / entry["runs"][2], learner if learner is Linear else None
        )
        np.testing.assert_equal(dict(kept.weights), dict(alone.last.weights))
        figures = csv.DictReader((tmp_path / "out" / entry["runs"][2] / "learn.csv").open())
        assert [{k: float(v) for k, v in row.items()} for row in figures] == alone.figures != []
        assert min(entry["cpu_seconds_by_seed"]) > 0
    assert "covers 2 of 4 tasks" in repr(result) and not result.to_dict()["comparable"]


def test_nothing_enters_with_a_wider_view_than_the_task_has(run):
    class Wide:
        env_options = {"view": "cluster"}  # noqa: RUF012

        def act(self, rows):
            return 0

    class Pooling:
        def act(self, rows, state=None, episode_start=None):
            return 0, "what another cache saw"

    policies = {"rule": "drop-oldest", "saved": "pretrained", "wide": Wide, "pooling": Pooling}
    result = run(policies | {"plain": width, "same": lambda rows: 1}, quick=True)
    own, wide = result.tasks["t-own"], result.tasks["t-wide"]
    assert own["left_out"].keys() == {"saved", "wide"} and not wide["left_out"]
    assert own["policies"]["rule"]["rule"] == "drop-oldest@own"
    assert own["policies"]["plain"]["savings"] == own["policies"]["same"]["savings"]
    assert wide["policies"]["plain"]["savings"] == wide["policies"]["wide"]["savings"]
    assert result.failures() == [
        "pooling on t-own, seed 0: it needs the cluster view, and the task has the own view: "
        'one recurrent state serves all caches; env_interface = "env" gives each its own'
    ]
    assert {row["policy"] for row in result.ranking} == {"rule", "plain", "same", "strongest-rule"}


def test_compare_shows_a_function_the_tasks_view_and_train_warns_that_it_does_not_transfer(run):
    assert compare("t-own", [width], 1)["width"]["view"] == "own"
    with pytest.warns(InputWarning, match="bench trains on t-wide"):
        train("t-transfer", "predict", 0)


def test_a_task_with_other_settings_is_marked_and_keeps_its_view(run, tmp_path):
    assert load_scenario("t-own", {"cluster.leaves": 3}).name == "t-own"
    result = compare("t-own", [width], 1, overrides=["cluster.leaves=4"])
    assert result.scenario == "t-own (changed)" and "t-own (changed)" in repr(result)
    assert result["width"]["view"] == "own"
    (own := tmp_path / "own").mkdir()
    (own / "t-own.toml").write_text(SCENARIO.format(leaves=5))
    assert load_scenario(own / "t-own.toml").name == "t-own (changed)"
    file = {"scenarios": ["t-own", "t-check"], "policies": ["lru"], "set": {"cluster.leaves": 2}}
    swept = sweep(file | {"seeds": 1}, tmp_path / "sweep")
    assert (
        [row["scenario"] for row in swept.rows] == swept.scenarios == [result.scenario, "t-check"]
    )


def test_compiled_rules_from_outside_are_scored_as_in_compare(run, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    monkeypatch.setattr(Rules, "entrants", lambda *_: ["fifo"])
    policies = {"clock": "own_rule:Clock", "least": score_rule(lambda row: row[COUNT])}
    result = run(policies, tasks="t-wide,t-own", quick=True)
    wide, own = result.tasks["t-wide"]["policies"], result.tasks["t-own"]
    compared = compare("t-wide", policies, 2)
    for label in policies:
        assert wide[label]["savings_by_seed"] == compared[label]["savings_by_seed"]
    assert wide["clock"]["tuned"] == compared["clock"]["tuned"] != {}
    assert (compared["clock"]["view"], compared["clock"]["strongest_rule"]) == ("local", "fifo")
    assert own["left_out"].keys() == {"clock"}  # it has the local view; the other takes the task's

    def in_python(rows, mask):
        return np.where(mask, rows[:, COUNT], np.inf).argmin()

    twin = compare("t-own", [in_python], 2)["in_python"]
    assert own["policies"]["least"]["savings_by_seed"] == twin["savings_by_seed"]


def test_a_network_that_cannot_transfer_is_left_out_before_it_trains(run):
    with pytest.raises(InputError, match=r"ippo fits no task.*a network for each of 3 caches"):
        run("ippo", tasks="t-transfer")


def test_a_second_call_runs_only_what_is_new(run):
    assert run("lru").computed == 12 - 3  # two tasks share a scenario, and LRU has no view
    again = run(["lru", width], quick=True)
    assert (again.computed, again.reused) == (8, 6) and "Not comparable" in repr(again)


def test_an_entry_is_ranked_among_the_shipped_results(run, tmp_path):
    full = run(["lru", Linear], tasks="t-own")
    (tmp_path / "out" / "entries.json").rename(tmp_path / "t-reference.json")

    def shipped(policies, **others):
        found = run(policies, tasks="t-own", **others).tasks["t-own"]["policies"]
        return {
            label: entry["savings_by_seed"] for label, entry in found.items() if entry["shipped"]
        }

    expected = {label: e["savings_by_seed"] for label, e in full.tasks["t-own"]["policies"].items()}
    assert shipped("lfu") == expected
    assert shipped("lru").keys() == {"strongest-rule", "Linear"}
    assert shipped({"lru": "lfu"})["lru (shipped)"] == expected["lru"]
    del expected["Linear"]  # it was trained on a larger budget than a quick run has
    assert shipped("lfu", quick=True) == {label: saved[:2] for label, saved in expected.items()}


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        ("lru", {"tasks": "t-onw"}, "did you mean 't-own'"),
        ("lru", {"tasks": []}, "no task to run"),
        ("lur", {}, "did you mean 'lru'"),
        ({"strongest-rule": "lru"}, {}, "is kept for each task's own"),
        ("lru", {"hyperparameters": {"hidden": 4}}, "no learner to train"),
        ("predict", {"hyperparameters": {"view": "own"}}, "each task fixes the view"),
        ("predict", {"hyperparameters": {"hiden": 4}}, "did you mean 'predict.hidden'"),
        ("qlru-delta", {"tasks": "t-own"}, "needs the cluster view"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    run, tmp_path, policies, arguments, message
):
    with pytest.raises(InputError, match=message):
        run(policies, **arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_an_exported_entry_is_scored_again_without_its_learner(run, tmp_path):
    def export(source, out):
        return CliRunner().invoke(main, ["export", str(source), "--out", str(tmp_path / out)])

    first = run(["predict", "item-ppo", "lru"], tasks="t-own,t-transfer", quick=True)
    assert "has predict, item-ppo; name one" in export(tmp_path / "out", "entry").stderr
    assert export(f"predict@{tmp_path / 'out'}", "entry").exit_code == 0
    assert "entry exists" in export(f"item-ppo@{tmp_path / 'out'}", "entry").stderr
    again = run({"it": tmp_path / "entry"}, quick=True)
    for name in "t-own", "t-transfer":
        expected, found = (
            first.tasks[name]["policies"]["predict"],
            again.tasks[name]["policies"]["it"],
        )
        assert found["savings_by_seed"] == found["claimed_by_seed"] == expected["savings_by_seed"]
    assert again.tasks["t-wide"]["left_out"] == {"it": "it has no policy for this task"}
    assert "its claimed savings by 0.0000 at most" in repr(again)

    claim = json.loads((file := tmp_path / "entry" / "entry.json").read_text())
    claim["tasks"]["t-own"]["predict"]["savings_by_seed"][1] += 0.02
    file.write_text(json.dumps(claim))
    assert "by 0.0200 at most" in repr(run({"it": tmp_path / "entry"}, quick=True))
    with pytest.raises(InputError, match="policies for only 2 seeds"):
        run({"it": tmp_path / "entry"}, tasks="t-own")
    file.write_text(json.dumps(claim | {"tasks": {"t-own": []}}))
    with pytest.raises(InputError, match="is damaged"):
        run({"it": tmp_path / "entry"})


def test_a_sweeps_folder_is_left_alone(run, tmp_path):
    (tmp_path / "out" / "sweep-cells").mkdir(parents=True)
    with pytest.raises(InputError, match="holds no bench"):
        run("lru")


def test_the_command_prints_json_and_draws(tmp_path):
    words = ["bench", "--quick", "--tasks", "v1-grid-shots", "--policies", "lru", "--json"]
    done = CliRunner().invoke(main, [*words, "--out", str(tmp_path), "--workers", "1"])
    result = json.loads(done.stdout)
    assert done.exit_code == 0 and not result["comparable"]
    policies = result["tasks"]["v1-grid-shots"]["policies"]
    assert policies["lru"]["ratio_to_strongest"] < 1 and policies["item-ppo"]["shipped"]
    assert all((tmp_path / f"{name}.png").stat().st_size > 9_000 for name in ("curves", "ranking"))


SCRIPT = """
import sys
from leafcache.train import sweep
from parts import Base

class Mine(Base):
    defaults = Base.defaults | {"length": int(sys.argv[1])}

short = {"workload.requests": 2000, "workload.warmup": 500, "cluster.leaf_capacity": "15 items"}
file = {"scenarios": ["paper"], "policies": [Mine, "parts:Base"], "seeds": 1}
result = sweep(file | {"set": short | {"steps": 2000}}, "out", workers=1, allow_code=True)
print(result.computed, result.failures(), len({row["savings"] for row in result.rows}))
"""


@pytest.mark.slow
def test_a_scripts_class_reaches_the_workers_and_is_known_again_until_it_changes(tmp_path):
    learners = sys.modules[Linear.__module__].__file__
    (tmp_path / "parts.py").write_text(Path(learners).read_text() + "Base = Linear\n")
    (tmp_path / "script.py").write_text(SCRIPT)

    def said(length):
        command = [sys.executable, "script.py", str(length)]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert [said(100), said(100), said(30)] == ["2 [] 1", "0 [] 1", "1 [] 2"]


@pytest.mark.slow
def test_ray_gives_the_shipped_figures(tmp_path):
    pytest.importorskip("ray")
    loopback = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "loopback.py"))
    command = [Path(sys.executable).with_name("leafcache"), "bench", "--quick", "--json"]
    command += ["--tasks", "v1-sizes-aging", "--policies", "lru", "--out", tmp_path]
    with loopback["loopback_ray"]() as cluster:
        cluster.add_node(cpus=1)
        command += ["--ray", cluster.address]
        result = json.loads(subprocess.check_output(command, env=cluster.driver_environment))
    expected = entries.shipped(Protocol.of("v1", None, True))["v1-sizes-aging"]["lru"]
    found = result["tasks"]["v1-sizes-aging"]["policies"]["lru"]
    assert found["savings_by_seed"] == pytest.approx(expected["savings_by_seed"])
    assert result["computed"] == 2 and not found["shipped"]
