"""Suite v1 is frozen, and each of its tasks has earned its place."""

import dataclasses
import hashlib
import json
from statistics import fmean

import numpy as np
import pytest

from leafcache.baselines import preparing
from leafcache.envs import load_scenario
from leafcache.train import available, load_task
from leafcache.train.evaluation.evaluate import rules_for
from leafcache.train.suite.entries import shipped
from leafcache.train.suite.protocol import Protocol
from leafcache.train.suite.scoring import scored
from leafcache.train.training.plan import Plan

# Of the requests of every test seed, and of one seed of each other split; and the mean size.
PINNED = {
    "v1-static": ("94c7833f1db9773f", 2.0),
    "v1-cluster-shots": ("97c9bf2b130c606f", 2.0),
    "v1-sizes-shots": ("97c9bf2b130c606f", 1.983733),
    "v1-backbone-transfer": ("95fd9e288baa9d49", 2.0),
    "v1-commute-local": ("c062b33695012e93", 2.0),
    "v1-sizes-aging": ("2d0b7780cf97310f", 1.986363),
    "v1-commute-own": ("c062b33695012e93", 2.0),
    "v1-grid-shots": ("b45fdf1214d138a1", 2.0),
    "v1-tree-writes": ("f0a85bd82421d069", 2.0),
    "v1-grid-aging": ("c31c84ead83e4055", 2.0),
    "v1-tree-aging": ("e941d8d164f30cdc", 2.0),
}
TASKS = [load_task(name) for name in PINNED]
each_task = pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)


def digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def fingerprint(name):
    scenario = load_scenario(name)
    episodes = [scenario.episode(seed) for seed in range(5)]
    episodes += [scenario.episode(0, split) for split in ("train", "validation")]
    requests = (np.array(one.all_requests(), "<i4").tobytes() for one in episodes)
    return digest(*requests), round(fmean(one.sizes.mean() for one in episodes) / 1e9, 6)


@each_task
def test_the_requests_never_change(task):
    assert fingerprint(task.name) == PINNED[task.name]


def fields_in_v1(task):
    return dict(list(vars(dataclasses.replace(task, summary="")).items())[:12])


def test_the_protocol_never_changes():
    suite = Protocol.of("v1", None, False).suite
    assert list(suite.tasks) == list(PINNED) and available()["tasks"].keys() >= PINNED.keys()
    assert (suite.seeds, {task.requests for task in TASKS}) == (5, {6_000_000})
    fixed = [(fields_in_v1(task), load_scenario(task.name).episode().warmup) for task in TASKS]
    assert digest(json.dumps(fixed).encode()) == "30da3746558c85ea"


@each_task
def test_the_rule_saves_what_is_stored(task, monkeypatch):
    """This pins the caches and the costs too."""
    monkeypatch.setattr(preparing, "tune", lambda *_: (dict(task.rule_settings), None))
    scenario = load_scenario(task.name)
    frozen = rules_for(scenario, False).entrants(task.view)
    changed = rules_for(load_scenario(task.name, {"workload.warmup": 5}), False).entrants(task.view)
    assert task.rule in frozen and [one[:12] for one in {*changed} - {*frozen}] == ["two-memories"]
    rule = preparing.prepare(task.rule, scenario)
    for split, stored in ("test", task.rule_savings), ("validation", task.rule_validation):
        assert rule(scenario.episode(4, split)).savings == pytest.approx(stored[4], rel=1e-3)


def test_the_tasks_cover_what_the_suite_promises():
    statuses, views = ([getattr(task, key) for task in TASKS] for key in ("status", "view"))
    assert statuses.count("open") <= 3 and statuses.count("check") == 1
    assert views.count("own") >= 4 and set(views) == {"cluster", "local", "own"}
    [transfer] = [task for task in TASKS if task.trained_on != task.name]
    source, target = load_scenario(transfer.trained_on), load_scenario(transfer.name)
    assert source.cluster and target.network and source.workload != target.workload
    assert load_task(transfer.trained_on).view == transfer.view


@each_task
def test_the_shipped_results_bear_the_task_out(task):
    entries = shipped(Protocol.of("v1", [task.name], False))[task.name]
    assert entries.pop("two-memories")["rule"].startswith("two-memories")  # newer than the task
    rule = fmean(task.rule_savings)
    ratios = {label: fmean(entry["savings_by_seed"]) / rule for label, entry in entries.items()}

    def best(kind):
        return max(ratios[label] for label, entry in entries.items() if entry["kind"] == kind)

    assert best("rule") < 1.005
    if task.trained_on == task.name:
        [reference] = [label for label in ratios if label.partition(" ")[0] == task.reference]
        assert ratios[reference] == pytest.approx(task.reference_savings / rule, abs=1e-5)
    if task.status == "check":
        assert best("learner") == pytest.approx(1, abs=0.01)
    else:
        assert task.reference_savings / rule >= 1.03
        assert (task.reference == "lp-optimal") == (task.status == "open")
    assert task.status != "open" or best("learner") < 1.03


def test_the_rule_itself_ties_exactly():
    task = load_task("v1-sizes-aging")
    figures = scored(shipped(Protocol.of("v1", None, False))[task.name]["age-greedy"], task)
    assert figures["score_by_seed"].tolist() == [0] * 5
    assert figures["verdict"] == "no clear difference"


@pytest.mark.parametrize("quick", [False, True])
def test_the_shipped_learners_kept_to_the_protocol(quick):
    protocol = Protocol.of("v1", None, quick)
    for name, entries in shipped(protocol).items():
        task, learners = load_task(name), [e for e in entries.values() if e["kind"] == "learner"]
        assert len(learners) >= 2
        for entry in learners:
            assert entry["hyperparameters"]["view"] == task.view
            assert len(entry["curves"]) == len(entry["savings_by_seed"]) == len(protocol.seeds)
            assert all(0 < curve[-1][0] <= protocol.requests(task) for curve in entry["curves"])


@pytest.mark.parametrize("quick", [False, True])
def test_a_shipped_label_names_every_hyperparameter_that_is_not_the_default(quick):
    protocol, scenario = Protocol.of("v1", None, quick), load_scenario(name := "v1-commute-own")
    for label, entry in shipped(protocol)[name].items():
        if entry["kind"] == "learner":
            algo, requests = label.partition(" ")[0], protocol.requests(load_task(name))
            usual = Plan.make(scenario, algo, requests=requests).hyperparameters
            own = [f"({k}={v})" for k, v in entry["hyperparameters"].items() if v != usual[k]]
            assert label == " ".join([algo, *own])
