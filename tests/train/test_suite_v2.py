"""Suite v2 is frozen, and its tasks are what the manual says."""

import dataclasses
import hashlib
import importlib
import json
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pytest

from leafcache.baselines.registry import BASELINES
from leafcache.envs import load_scenario
from leafcache.train.evaluation.evaluate import rules_for
from leafcache.train.evaluation.measuring import savings_by_block
from leafcache.train.suite.entries import shipped
from leafcache.train.suite.protocol import Protocol

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
ROOT = Path(__file__).parents[2]
# Of the warm-ups and the requests of the last seed in each split.
PINNED = {
    "v2-static": "e4ed627d4792552a",
    "v2-iqiyi": "84a53e8972fc2aaf",
    "v2-cran": "bc9776143dd27cbf",
    "v2-movies-transfer": "49695c64ab5a09e7",
    "v2-large-tree": "3eca79ae0d89861b",
    "v2-backbone-latency": "6094308bcc59efff",
    "v2-slots-aging": "2b0391daa7c37554",
    "v2-slots-femto": "626e0616ef20d2c9",
    "v2-slots-movies": "ecf31a84f18e7493",
    "v2-headers-tree": "3ddb5143431579dd",
    "v2-messages-shots": "3f7de00c212100c0",
    "v2-messages-iqiyi": "84a53e8972fc2aaf",
}
WHOLE = Protocol.of("v2", None, False)
TASKS = WHOLE.tasks
each_task = pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)


def digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def fingerprint(scenario):
    episodes = [scenario.episode(4, split) for split in ("train", "validation", "test")]
    requests = (np.array(one.all_requests(), "<i4").tobytes() for one in episodes)
    return digest(repr([one.warmup for one in episodes]).encode(), *requests)


def test_the_protocol_never_changes():
    suite = WHOLE.suite
    assert list(suite.tasks) == list(PINNED) and (suite.seeds, suite.version) == (5, 2)
    fixed = [vars(dataclasses.replace(task, summary="")) for task in TASKS]
    assert digest(json.dumps(fixed).encode()) == "2144fd4e765b3f87"


@pytest.mark.slow
@each_task
def test_the_requests_never_change_and_the_rule_saves_what_is_stored(task, request):
    """This pins the caches, the costs and the channel too."""
    if task.bound:
        request.getfixturevalue("public_traces")
    scenario = load_scenario(task.name)
    assert fingerprint(scenario) == PINNED[task.name]
    game = "slots" if scenario.slots else "admit-evict"
    assert task.track == ("messages" if scenario._has_channel else game)
    assert (task.in_slots, bool(task.bound)) == (bool(scenario.slots), scenario.workload.recorded)

    rules = rules_for(scenario, False)
    assert rules.strongest(task.view, scenario._has_channel) == task.rule
    assert task.rule in rules.entrants(task.view, scenario._has_channel)
    seeds = range(5) if task.bound and task.in_slots else [4]  # there, a seed moves the homes
    outcomes = [rules.prepared(task.rule)(scenario.episode(seed)) for seed in seeds]
    assert outcomes[-1].savings == pytest.approx(task.rule_savings[4], rel=2e-3)
    if task.bound:
        assert savings_by_block(outcomes) == pytest.approx(task.rule_blocks, abs=0.02)
        trained, validated = (scenario.episode(0, split) for split in ("train", "validation"))
        assert trained.requests == validated.warmup < validated.requests
        assert validated.requests == scenario.episode().warmup


def test_the_tasks_cover_what_the_suite_promises():
    assert [task.name for task in TASKS if task.status == "check"] == ["v2-static"]
    assert sum(task.view == "own" for task in TASKS) == len(TASKS) - 1
    assert sum(task.bound is not None for task in TASKS) >= 3
    assert sum(task.trained_on != task.name for task in TASKS) == 1
    assert np.count_nonzero(load_scenario("v2-large-tree").episode().network.capacity) == 69
    assert load_scenario("v2-backbone-latency").caches.objective == "requests"
    assert median(task.reference_savings / fmean(task.rule_savings) for task in TASKS) >= 1.08
    assert not {"lp-optimal", "clairvoyant-bound"} & {task.reference for task in TASKS}
    assert all(task.reference_savings < (task.bound or 1) for task in TASKS)


def test_a_whole_track_is_comparable_and_a_part_of_one_is_not():
    for track in "admit-evict", "slots", "messages":
        protocol = Protocol.of("v2", None, False, track=track)
        assert protocol.caveat is None and {task.track for task in protocol.tasks} == {track}
    assert Protocol.of("v2", "v2-headers-tree", False).caveat is None
    assert "covers 2 of 4" in Protocol.of("v2", "v2-headers-tree,v2-slots-femto", False).caveat


@pytest.mark.parametrize("quick", [False, True])
def test_the_shipped_results_kept_to_the_protocol(quick):
    protocol = Protocol.of("v2", None, quick)
    for task in TASKS:
        for entry in shipped(protocol)[task.name].values():
            assert len(entry["savings_by_seed"]) == len(protocol.seeds)
            assert ("savings_by_block" in entry) == bool(task.bound)
            ratio = fmean(entry["savings_by_seed"]) / fmean(
                task.rule_savings[: len(protocol.seeds)]
            )
            assert ratio < 1.01 or task.status != "check"
            if entry["kind"] == "learner":
                assert entry["hyperparameters"]["view"] == task.view
                assert all(0 < one[-1][0] <= protocol.requests(task) for one in entry["curves"])


@each_task
def test_no_built_in_rule_beats_the_opponent(task):
    entries = shipped(WHOLE)[task.name].values()
    best = max(fmean(one["savings_by_seed"]) for one in entries if one.get("rule") in BASELINES)
    assert best == pytest.approx(fmean(task.rule_savings), rel=1e-3)


@pytest.fixture
def leaderboard(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module("benchmarks.suite.leaderboard")


def test_the_leaderboard_shows_the_shipped_results(leaderboard):
    assert leaderboard.PAGE.read_text() == leaderboard.page()


def test_every_task_has_its_controls_and_half_need_cooperation(leaderboard):
    results = leaderboard.results_of(WHOLE).values()
    assert all("blind" in one for one in results)
    worth = [leaderboard.cooperation(one)[1] for one in results]
    assert sum(ratio >= 1.03 for ratio in worth) >= len(TASKS) / 2
