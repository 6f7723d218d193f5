"""Savings against capacity, and the warning that a capacity leaves no room."""

import csv
import dataclasses
import json
import sys
from importlib import import_module

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from small import QUICK, SMALL

from leafcache.envs import InputError, load_scenario
from leafcache.envs.traces.public import catalogue
from leafcache.train import available, compare, load_comparison
from leafcache.train.cli import main
from leafcache.train.comparisons.headroom import lack_of_room
from leafcache.train.comparisons.schedule import Schedule
from leafcache.train.evaluation import specs
from leafcache.train.report.charts import curve_chart
from leafcache.train.report.page import page
from leafcache.train.report.tables import curve_csv, curve_latex

SCENARIO = load_scenario("aging-small", SMALL | {"workload.requests": 3000})
POLICIES = "lru,local-greedy,lp-optimal"
ZIPF = {"item": np.random.default_rng(0).zipf(1.2, 4000) % 500}


def figures(results):
    timed = ("requests_per_second", "training")
    return {
        label: {key: value for key, value in result.items() if key not in timed}
        for label, result in results.items()
    }


@pytest.fixture(scope="module")
def result():
    return compare(SCENARIO, POLICIES, 2, capacities=["15 items", 8e10, "10 GB"])


def test_each_point_is_the_comparison_at_that_capacity(result):
    assert [(point["capacity"], point["size"]) for point in result.curve] == [
        ("10 GB", 1e10),
        ("15 items", 3e10),
        (8e10, 8e10),
    ]
    for point in result.curve:
        alone = compare(
            SCENARIO, POLICIES, 2, overrides={"cluster.leaf_capacity": point["capacity"]}
        )
        assert figures(point["policies"] | point["opponents"]) == figures(alone.results)
        assert point["opponent"] == alone.opponent
    assert result.curve[1]["policies"] == result.policies  # the timings too: it ran once


@pytest.mark.slow
def test_a_learner_is_trained_afresh_and_judged_at_each_capacity():
    training = {"steps": 512, "hyperparameters": QUICK}
    [point] = compare(SCENARIO, "ppo", 2, capacities="5 items", **training).curve
    alone = compare(SCENARIO, "ppo", 2, overrides={"cluster.leaf_capacity": "5 items"}, **training)
    assert figures(point["policies"]) == figures(alone.policies)
    assert point["policies"]["ppo"]["training"]["curves"] == alone["ppo"]["training"]["curves"]


def test_the_curve_is_in_every_file_and_goes_when_it_is_replaced(result, tmp_path):
    result.save(tmp_path)
    assert load_comparison(tmp_path) == result
    lru = [point["policies"]["lru"] for point in result.curve]
    row = ["lru", *(f"{one['savings']:.4f}" for one in lru)]
    assert row in [line.split() for line in repr(result).splitlines()]
    assert " & ".join(row) in (tmp_path / "capacities.tex").read_text()
    assert 'alt="Savings against leaf capacity"' in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "capacities.png").read_bytes().startswith(b"\x89PNG")
    first = next(csv.DictReader((tmp_path / "capacities.csv").read_text().splitlines()))
    assert (first["capacity"], float(first["savings_low"])) == (
        "10 GB",
        lru[0]["savings_interval"][0],
    )
    curve_chart(result).draw(figure := Figure(layout="constrained"))
    drawn = figure.axes[0].lines[0].get_xydata().T.tolist()
    assert drawn == [[1e10, 3e10, 8e10], [one["savings"] for one in lru]]
    compare(SCENARIO, "clairvoyant-bound", 1, tmp_path, overwrite=True)
    assert not list(tmp_path.glob("capacities.*"))


def test_a_users_text_stays_text(result):
    odd = "=<b>50%\n&"
    curve = [point | {"policies": {odd: point["policies"]["lru"]}} for point in result.curve]
    renamed = dataclasses.replace(result, curve=curve, reading=[odd], unfinished={odd: odd})
    assert "<b>50" not in page(renamed) and page(renamed).count("=&lt;b&gt;50% &amp;") == 7
    assert curve_csv(renamed).count('"\'=<b>50% &"') == 3
    assert curve_latex(renamed).count(r"=\textless{}b\textgreater{}50\% \&") == 4
    assert "\n&" not in curve_latex(renamed)


def test_a_trace_is_read_once_and_says_how(tmp_path, monkeypatch):
    (path := tmp_path / "log.csv").write_text("url\n" + "\n".join(map(str, ZIPF["item"])))
    reading, reads = import_module("leafcache.envs.traces.reading"), []
    read = reading.read_trace
    monkeypatch.setattr(reading, "read_trace", lambda *a, **k: reads.append(a) or read(*a, **k))
    arguments = "--policies=lru", "--set=cluster.leaves=2", "--capacities=4%, [2,4],5", "--json"
    done = CliRunner().invoke(main, ["compare", str(path), *arguments])
    printed = json.loads(done.stdout)
    assert [point["capacity"] for point in printed["curve"]] == ["[2,4]", "5", "4%"]
    assert len(reads) == 1
    assert "'url'" in printed["reading"][0] and done.stderr.startswith(printed["reading"][0])


def test_a_doubt_about_a_trace_is_shown_once_and_kept(tmp_path):
    (path := tmp_path / "log.csv").write_text("url,client\n" + "a,b\n" * 3000)
    done = CliRunner().invoke(main, ["compare", str(path), "--policies=lru", "--json"])
    _, doubt, *_ = json.loads(done.stdout)["reading"]
    assert done.stderr.count(doubt) == 1


@pytest.mark.parametrize(
    ("capacities", "cause"),
    [
        ("1%,10 GX", "unknown unit in '10 GX'"),
        ("1%,,2%", "capacities has ''"),
        ([-1], "from 0"),
        ("1%,0", "above 0, not '0'"),
        ([None], "capacities has None"),
        ([], "at least one"),
        ("1%,1%", "twice"),
        ("10 GB,1%,5 items", "twice: 10 GB and 5 items"),
        ("[1,2]", "2 entries"),
    ],
)
def test_bad_capacities_are_refused_before_any_work(capacities, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        compare(SCENARIO, "lru", out=tmp_path / "out", capacities=capacities)
    assert not (tmp_path / "out").exists()


def test_a_training_that_is_refused_at_one_capacity_stops_everything(tmp_path, monkeypatch):
    make = specs.Plan.make

    def fussy(scenario, *first, **training):
        if scenario.cluster.leaf_capacity == "9%":
            raise InputError("it will not fit")
        return make(scenario, *first, **training)

    monkeypatch.setattr(specs.Plan, "make", fussy)
    with pytest.raises(InputError, match="at capacity 9%: it will not fit"):
        compare(SCENARIO, "lru,ppo", out=tmp_path / "out", capacities="1%,9%")
    assert not (tmp_path / "out").exists()


def test_a_capacity_that_holds_nothing_or_all_is_named_once_before_any_work(monkeypatch):
    monkeypatch.setattr(Schedule, "run", lambda *_: print("work starts", file=sys.stderr))
    done = CliRunner().invoke(main, ["compare", "paper", "--policies=lru", "--capacities=5,200%"])
    small, large, work = done.stderr.splitlines()
    assert small.startswith("warning: at capacity 5:") and small.endswith("holds no item")
    assert large.startswith("warning: at capacity 200%:") and "whole catalogue" in large
    assert work == "work starts"


def test_the_notes_say_which_capacities_stay(result):
    assert "own leaf capacity, 15 items" in repr(result) and "parent's" not in repr(result)
    settings = load_scenario(SCENARIO, {"cluster.parent_capacity": 4e10}).to_dict()
    tiered = dataclasses.replace(result, settings=settings)
    for text in (repr(tiered), curve_latex(tiered)):
        assert "The parent's capacity stays at 40000000000." in text


@pytest.mark.filterwarnings("ignore:.*cluster.leaf_capacity")
@pytest.mark.parametrize("policies", ["fifo", {"lru": "fifo"}, "lp-optimal"])
def test_no_room_is_found_whichever_policies_are_listed(policies):
    result = compare(ZIPF, policies, overrides={"cluster.leaves": 2}, capacities="0.5,5%,90%")
    [small], middling, [large] = (point["warnings"] for point in result.curve)
    assert "Try larger" in small and "Try smaller" in large and not middling
    assert result.warnings == [small, large] and len(result.results) == 1


def test_no_room_is_told_without_a_curve_too():
    result = compare(ZIPF, "fifo", overrides={"cluster.leaf_capacity": "90%"})
    [warning] = result.to_dict()["warnings"]
    assert "90%" in warning and "--capacities" in warning
    assert warning in repr(result) and warning in page(result)


@pytest.mark.parametrize(
    ("lru", "unlimited", "greedy", "says"),
    [
        (0.48, 0.5, 0.49, "96.0% of what unlimited"),
        (0.0, 0.0, 0.0, "Too few requests repeat"),
        (0.002, 0.5, 0.004, "Try larger"),
        (0.002, 0.5, 0.03, None),
        (0.3, 0.8, 0.3006, "0.998 of what tuned Local-Greedy"),
        (0.33, 0.8, 0.3, None),
    ],
)
def test_each_lack_of_room_has_its_cause(lru, unlimited, greedy, says):
    found = lack_of_room(lru, unlimited, lambda: greedy, is_tuned=True)
    assert says in found if says else found is None


@pytest.mark.slow
@pytest.mark.parametrize("preset", available()["scenarios"])
def test_the_presets_have_room(preset, request):
    """Tuning takes seconds, so a tie with Local-Greedy is looked for on one preset only."""
    if preset in catalogue():
        request.getfixturevalue("public_traces")
    if load_scenario(preset).slots:
        pytest.skip("compare does not check the room in time slots")
    policies = "lru,local-greedy" if preset == "paper" else "lru"
    assert compare(preset, policies, 1).warnings == []
