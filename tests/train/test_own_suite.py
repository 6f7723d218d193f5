"""`bench` on a user's suite file, with a trace, a transfer and two games."""

import json

import numpy as np
import pytest
from own_learners import Linear

from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, load_scenario
from leafcache.train import bench, compare, train
from leafcache.train.suite import own_tasks, plots
from leafcache.train.tasks.suites import suites

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
SMALL = """
[cluster]
leaves = 3
leaf_capacity = "10 items"
[workload]
kind = "aging"
items = 200
requests = 3000
warmup = 1000
"""
SUITE = """
seeds = 3
requests = 6000

[tasks.small]

[tasks.log]
scenario = "log.csv"
set = { cluster.leaf_capacity = 10, "workload.warmup" = 1500 }

[tasks.moved]
scenario = "small.toml"
set = { cluster.leaves = 2 }
trained_on = "log"

[tasks.slotted]
scenario = "small.toml"
set = { slots.length = 200 }
"""
LOG = {"cluster.leaf_capacity": 10, "workload.warmup": 1500, "workload.validation": 500}


@pytest.fixture
def run(tmp_path, monkeypatch, in_process):
    """The rules are those that need no tuning."""
    (folder := tmp_path / "suite").mkdir()
    (folder / "small.toml").write_text(SMALL)
    requests = zip(*load_scenario(folder / "small.toml").episode(9).all_requests(), strict=True)
    (folder / "log.csv").write_text("leaf,item\n" + "".join(f"{a},{b}\n" for a, b in requests))

    def entrants(rules, view, talks=False):
        return ["top-n" if rules.scenario.slots else "drop-oldest" if view == "cluster" else "fifo"]

    monkeypatch.setattr(Rules, "entrants", entrants)
    monkeypatch.setattr(own_tasks, "ORACLES", [])
    monkeypatch.setattr(plots, "picture", lambda *_: b"")

    def call(policies, text=SUITE, **others):
        (folder / "my.toml").write_text(text)
        return bench(policies, tmp_path / "out", suite=folder / "my.toml", **others)

    return call


def test_on_a_trace_the_opponent_is_the_rule_that_is_best_on_the_scored_part(monkeypatch):
    """Item 1 alternates with new ones, which suits LFU. Then two others take over."""
    items = [1] * 10 + [one for k in range(100) for one in (1, 1, 10 + 2 * k, 11 + 2 * k)]
    workload = {"data": np.array(items + [2, 3] * 50), "warmup": len(items), "validation": 150}
    scenario = load_scenario({"cluster": {"leaves": 1, "leaf_capacity": 2}, "workload": workload})
    monkeypatch.setattr(Rules, "entrants", lambda *_: ["lfu", "lru"])
    assert Rules(scenario).strongest("cluster") == "lfu"
    anchors = own_tasks.anchors_of(scenario, "cluster", suites()["v2"], False)
    assert (anchors["rule"], anchors["rule_savings"][0]) == ("lru", pytest.approx(0.98))


def is_narrow(rows, mask):
    return int(rows.shape[1] == 56)


def test_its_tasks_follow_the_protocol_and_are_marked(run, tmp_path, monkeypatch):
    result = run([Linear, "lru", is_narrow], track="admit-evict")
    assert list(result.tasks) == ["small", "log", "moved"] and not result.failures()
    assert "Suite my.toml, 3 seeds. Not comparable: these tasks are your own" in repr(result)
    stored = json.loads((tmp_path / "out" / "results.json").read_text())
    assert not stored["comparable"] and all(task["own"] for task in stored["tasks"].values())

    log, task = load_scenario(tmp_path / "suite" / "log.csv", LOG), result.tasks["log"]
    alone = compare(log, ["fifo", "lru", "drop-oldest", "clairvoyant-bound"], 1)
    ratios = {name: alone[name]["savings"] / alone["fifo"]["savings"] for name in alone.policies}
    assert (task["strongest_rule"], task["reference"]) == ("fifo", "drop-oldest")
    found = (
        task["policies"]["lru"]["ratio_to_strongest"],
        task["reference_ratio"],
        task["bound_ratio"],
    )
    assert found == pytest.approx([ratios[k] for k in ("lru", "drop-oldest", "clairvoyant-bound")])
    assert not task["left_out"]  # the function was given the task's view

    low, high = task["policies"]["lru"]["difference_interval"]
    assert len({*task["policies"]["lru"]["savings_by_seed"]}) == 1 and high - low > 0.005
    assert (low + high) / 2 == pytest.approx(
        alone["lru"]["savings"] - alone["fifo"]["savings"], abs=1e-7
    )

    trained = train(log, Linear, seed=1, requests=6000, hyperparameters={"view": "own"})
    moved = load_scenario(tmp_path / "suite" / "small.toml", {"cluster.leaves": 2})
    for name, scenario in ("log", log), ("moved", moved):
        saved = result.tasks[name]["policies"]["Linear"]["savings_by_seed"][1]
        assert saved == trained.last.replay(scenario, scenario.episode(1)).savings
    validated = trained.last.replay(log, log.episode(1, "validation")).savings
    assert task["policies"]["Linear"]["curves"][1][-1][1] == validated

    monkeypatch.setattr(own_tasks, "anchors_of", lambda *_: pytest.fail("it was measured again"))
    again = run([Linear], tasks="moved")
    assert (again.computed, again.reused) == (0, 3)


def test_a_changed_trace_is_run_again(run, tmp_path):
    before = run("lru", tasks="log")
    lines = (path := tmp_path / "suite" / "log.csv").read_text().splitlines()
    path.write_text("\n".join(lines[:-300]))
    after = run("lru", tasks="log")
    assert after.reused == 0
    assert after.tasks["log"]["bound_ratio"] != before.tasks["log"]["bound_ratio"]


def test_each_track_has_its_own_ranking(run, tmp_path):
    result = run("lru,top-n", tasks="small,slotted")
    ranked = {
        name: {row["policy"] for row in one["ranking"]} for name, one in result.tracks.items()
    }
    assert ranked == {
        "admit-evict": {"strongest-rule", "lru"},
        "slots": {"strongest-rule", "top-n"},
    }
    assert "Track admit-evict" in repr(result) and "Track slots" in repr(result)
    environments = json.loads((tmp_path / "out" / "marl-eval.json").read_text())
    assert [list(tasks) for tasks in environments.values()] == [["small"], ["slotted"]]


def test_a_ranking_on_a_trace_is_uncertain_although_all_seeds_agree(run):
    result = run("lru", tasks="log")
    [row] = [row for row in result.ranking if row["policy"] == "lru"]
    task = result.tasks["log"]
    expected = np.divide(task["policies"]["lru"]["difference_interval"], task["room"])
    assert [row["low"], row["high"]] == pytest.approx(expected, abs=0.05 * np.ptp(expected))


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("seeds = 3", {}, "suite.tasks is required"),
        ("seeds = 1\n[tasks.small]", {}, "suite.seeds: should be greater than or equal to 2"),
        ("[tasks.small]\nveiw = 'own'", {}, "did you mean 'tasks.small.view'"),
        ("[tasks.small]\nview = 'all'", {}, "tasks.small.view: should be"),
        ("[tasks.small]\ntrained_on = 'smal'", {}, "trained_on: .*did you mean 'small'"),
        ("[tasks.a]\nview = 'local'\n[tasks.b]\ntrained_on = 'a'", {}, "needs the view of a"),
        ("[tasks.a]\nscenario = 'gone.toml'", {}, "tasks.a: no such file"),
        ("[tasks.v1-static]\nscenario = 'small.toml'", {}, "a frozen task has this name"),
        ("[tasks.'a,b']", {}, "--tasks could not name it"),
        ("format_version = 2\n[tasks.small]", {}, "format"),
        (SUITE, {"tasks": "smal"}, "did you mean 'small'"),
        (SUITE, {"track": "slot"}, "did you mean 'slots'"),
        (SUITE, {"track": "messages"}, "has no task in the track messages"),
        (SUITE, {"track": "slots", "tasks": "small"}, "not both"),
    ],
)
def test_a_bad_suite_is_refused_before_anything_is_written(run, tmp_path, text, arguments, message):
    with pytest.raises(InputError, match=message):
        run("lru", text, **arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "v3"}, "unknown suite 'v3'"),
        ({"suite": "gone.toml"}, "gone.toml"),
        ({"tasks": "v2-static"}, "add --suite v2"),
    ],
)
def test_a_suite_that_is_not_there_is_named(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        bench("lru", tmp_path / "out", **arguments)
