import csv
import json

import pytest
from click.testing import CliRunner

from leafcache.envs.errors import InputError
from leafcache.train.cli.solve import solve

TWO_LEAVES = """
[cluster]
leaf_capacity = 1.5

[workload]
kind = "matrix"
demand = [[9, 2, 1], [9, 2, 1]]
"""


def run(*arguments):
    return CliRunner().invoke(solve, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "two.toml").write_text(TWO_LEAVES)
    return tmp_path / "two.toml"


def test_the_table_shows_the_papers_optimum():
    table = run("paper")
    assert "0.608730" in table
    assert "84 in every leaf, 4,160 in some leaves" in table


def test_json_holds_the_objective_relaxed_or_integer(scenario):
    relaxed, whole = (json.loads(run(scenario, "--json", *more)) for more in ([], ["--integer"]))
    assert relaxed["objective"] == pytest.approx(9 * 6 + 2 * 5)
    assert whole["objective"] == pytest.approx(9 * 5 + 2 * 5)
    assert relaxed["savings"] == pytest.approx(64 / 72)
    assert relaxed["caches"]["leaf_1"]["used"] == pytest.approx(1.5)
    assert {"format_version", "solve_seconds", "gap"} <= relaxed.keys()


def test_set_changes_the_problem(scenario):
    result = json.loads(run(scenario, "--json", "--set", "cluster.peer_cost=inf"))
    assert result["objective"] == pytest.approx(9 * 6 + 2 * 3)


def test_out_writes_the_placement_and_keeps_earlier_results(scenario, tmp_path):
    out = tmp_path / "out"
    run(scenario, "--out", out)
    rows = list(csv.reader((out / "placement.csv").read_text().splitlines()))
    assert rows[:3] == [["cache", "item", "share"], ["leaf_0", "0", "1"], ["leaf_0", "1", "0.5"]]
    with pytest.raises(InputError, match="--overwrite"):
        run(scenario, "--integer", "--out", out)
    assert not json.loads((out / "solution.json").read_text())["integer"]
    run(scenario, "--integer", "--out", out, "--overwrite")
    assert json.loads((out / "solution.json").read_text())["integer"]
