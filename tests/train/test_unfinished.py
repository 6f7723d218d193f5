"""A failure, Ctrl-C or a kill loses nothing that is finished, and no verdict rests on the rest."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from click.testing import CliRunner
from small import SMALL

from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, load_scenario
from leafcache.envs.core import prefix
from leafcache.train import Comparison, compare, load_comparison
from leafcache.train.cli import main
from leafcache.train.evaluation import resolving, specs
from leafcache.train.report.page import headline

SHORT = SMALL | {"workload.requests": 3000}
SCENARIO = load_scenario("aging-small", SHORT)
COMMAND = ["compare", "paper", "--json", *(f"--set={key}={value}" for key, value in SHORT.items())]


@pytest.fixture(autouse=True)
def few_entrants(monkeypatch):
    """Compiling and tuning all of them would take most of the time."""
    monkeypatch.setattr(Rules, "entrants", lambda *_: ["lru", "fifo"])


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def break_rule(monkeypatch, broken, error):
    prepared = Rules.prepared
    monkeypatch.setattr(
        Rules, "prepared", lambda *call: (raising(error) if call[1] == broken else prepared)(*call)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": "lru,lruu"}, "unknown policy 'lruu'"),
        ({"policies": "lru,runs/gone"}, "no such run folder"),
        ({"policies": "lru", "steps": 5}, "no learner"),
        ({"capacities": "big"}, "capacities has 'big'"),
        ({"out": Path(__file__).parent}, "not empty"),
    ],
)
def test_a_slip_does_not_wait_for_the_trace_to_be_read(arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare("absent.csv", **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hyperparameters", "cause"), [({"lr": 1}, "unknown key"), ({"num_envs": 4096}, "memory")]
)
def test_a_learner_is_refused_before_any_baseline_runs(hyperparameters, cause, monkeypatch):
    monkeypatch.setenv("LEAFCACHE_MEMORY_GB", "0.5")
    with pytest.raises(InputError, match=cause) as caught:
        compare("paper", "lru,ppo", hyperparameters=hyperparameters)
    assert not hasattr(caught.value, "comparison")


def test_what_a_policy_prints_stays_out_of_the_json(monkeypatch):
    monkeypatch.setattr(resolving, "import_object", lambda _: lambda rows: print("chatter") or 1)
    done = CliRunner().invoke(main, [*COMMAND, "--policies=my:policy", "--seeds=1"])
    assert list(json.loads(done.stdout)["policies"]) == ["my:policy"] and "chatter" in done.stderr


def test_the_others_run_and_are_saved_before_a_users_exception_is_raised(tmp_path):
    error = ZeroDivisionError("my\nbug")
    policies = {"bad": lambda rows: raising(error)(), "good": lambda rows: 1, "lru": "lru"}
    with pytest.raises(ZeroDivisionError) as caught:
        compare(SCENARIO, policies, 2, tmp_path)
    result = caught.value.comparison
    assert caught.value is error and result == load_comparison(tmp_path)
    assert result.unfinished == {"bad": "ZeroDivisionError: my bug"}
    assert list(result.policies) == ["good", "lru"] and "strongest_verdict" in result["good"]
    for text in (repr(result), (tmp_path / "report.html").read_text("utf-8")):
        assert "not finished: bad (ZeroDivisionError: my bug)" in text


def test_one_local_greedy_alone_gives_no_verdict(monkeypatch):
    break_rule(monkeypatch, "local-greedy-gen", MemoryError())
    with pytest.raises(MemoryError) as caught:
        compare(SCENARIO, "lru,local-greedy", 2)
    result = caught.value.comparison
    assert result.unfinished == {"local-greedy-gen": "MemoryError"}
    assert result.opponent is None and result["lru"]["ratio_to_local_greedy"] is None
    assert "verdict" not in result["lru"] and headline(result).startswith("No verdict")


def test_a_failed_entrant_leaves_no_verdict_against_the_strongest_rule(monkeypatch):
    break_rule(monkeypatch, "fifo", InputError("too large"))
    with pytest.raises(InputError) as caught:
        compare(SCENARIO, {"mine": lambda rows: 1}, 2)
    result = caught.value.comparison
    assert result.unfinished == {"the cluster view's strongest rule": "too large"}
    assert "verdict" in result["mine"] and "strongest_rule" not in result["mine"]


@pytest.mark.parametrize("fails", [False, True])
def test_on_a_long_run_the_strongest_rule_is_sought_during_training(fails, monkeypatch):
    def results(threads):
        monkeypatch.setenv("LEAFCACHE_THREADS", threads)
        try:
            result = compare(SCENARIO, "untrained", 1)
        except InputError as error:
            result = error.comparison
        return result.unfinished, result["untrained"].get("ratio_to_strongest")

    def search(*call, usual=Rules._search):
        in_background.append(threading.current_thread() is not threading.main_thread())
        return usual(*call)

    in_background = []
    monkeypatch.setattr(Rules, "_search", search)
    monkeypatch.setattr(prefix, "KEPT_REQUESTS", 0)
    monkeypatch.setattr(prefix, "FILLINGS", 0)
    monkeypatch.setattr(prefix, "REQUESTS", 1000)
    if fails:
        break_rule(monkeypatch, "fifo", InputError("too large"))
    unfinished, ratio = results("2")
    assert (bool(unfinished), ratio is None) == (fails, fails)
    assert in_background == [True] + [False] * fails
    assert results("1") == (unfinished, ratio) and not in_background[-1]


def test_the_baselines_are_on_disk_at_every_capacity_before_training_starts(tmp_path, monkeypatch):
    on_disk = []

    def train(*_, **__):
        on_disk.append(load_comparison(tmp_path))
        raise KeyboardInterrupt

    monkeypatch.setattr(specs, "train_by_plan", train)
    monkeypatch.setattr(Comparison, "save", lambda *_, **__: None)  # as if killed
    (tmp_path / "report.html").write_text("of earlier results")
    with pytest.raises(KeyboardInterrupt) as caught:
        compare(SCENARIO, "ppo,lru", 2, tmp_path, overwrite=True, capacities="5 items")
    [saved] = on_disk
    assert saved["lru"]["verdict"] and saved.curve[0]["policies"]["lru"]["verdict"]
    assert {"ppo", "ppo at 5 items"} <= saved.unfinished.keys()
    assert caught.value.comparison.unfinished == dict.fromkeys(saved.unfinished, "interrupted")
    assert not (tmp_path / "report.html").exists()


def test_earlier_results_stay_until_something_is_finished(tmp_path, monkeypatch):
    break_rule(monkeypatch, "lru", KeyboardInterrupt())
    (tmp_path / "results.json").write_text("earlier")
    with pytest.raises(KeyboardInterrupt) as caught:
        compare(SCENARIO, "lru", 1, tmp_path, overwrite=True, capacities="1%")
    assert (tmp_path / "results.json").read_text() == "earlier"
    caught.value.comparison.save(tmp_path / "empty")
    assert "lru, lru at 1% (interrupted)" in (tmp_path / "empty/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (InputError("no"), 2), (MemoryError(), 1)]
)
def test_the_command_prints_what_is_finished_and_fails(error, status, monkeypatch):
    break_rule(monkeypatch, "fifo", error)
    done = CliRunner().invoke(main, [*COMMAND, "--policies=lru,fifo"])
    printed = json.loads(done.stdout)
    assert done.exit_code == status
    assert (list(printed["policies"]), list(printed["unfinished"])) == (["lru"], ["fifo"])


ENDLESS = """
import os, signal
from leafcache.baselines import clairvoyant, preparing
from leafcache.train.cli import main

def endless(step):
    os.write(2, b"under way\\n")
    while True:
        step()

def tune(play, search, episodes, *more, usual=preparing.tune):
    usual(lambda episode, **_: endless(lambda: episode.block(0)), search, episodes, *more)

preparing.tune, usual = tune, clairvoyant.clairvoyant_bound
clairvoyant.clairvoyant_bound = lambda episode: endless(lambda: usual(episode))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("endless", ["gdsf", "clairvoyant-bound"])
def test_ctrl_c_stops_threads_that_would_work_for_ever(endless, tmp_path):
    policies = f"--policies=lru,{endless},lp-optimal"
    arguments = ["compare", "paper", policies, "--seeds=2", "--out", tmp_path]
    command, pipe = [sys.executable, "-c", ENDLESS, *arguments], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as child:
        try:
            assert any("under way" in line for line in child.stderr)
            child.send_signal(signal.SIGINT)
            printed, _ = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 130
    assert f"not finished: {endless}, lp-optimal (interrupted)" in printed
    assert list(load_comparison(tmp_path).policies) == ["lru"]
    assert (tmp_path / "report.html").exists()
