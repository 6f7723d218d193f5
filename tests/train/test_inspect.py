import json

import pytest
from click.testing import CliRunner

from leafcache.train.cli import main

LOG = "time,url,status,bytes,host\n1,/a,200,50,x\n2,/b,404,9,y\n9,/a,200,70,y\n5,/c,200,30,x\n"


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(LOG)
    return path


def inspect(*arguments):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)])


def test_json_goes_to_standard_output_and_skips_to_standard_error(trace):
    result = inspect(trace, "--json")
    facts = json.loads(result.stdout)
    assert [facts[key] for key in ("requests", "items", "skipped", "clients")] == [3, 2, 1, 2]
    assert facts["skipped_by_cause"] == {"status not 200 or 206": 1}
    assert "skipped 1 of 4 rows" in result.stderr


def test_the_table_says_what_was_recognised(trace):
    table = inspect(trace).stdout
    for fact in "csv", "item='url'", "170 requested, 100 distinct", "put in time order", "50.0%":
        assert fact in table


def test_several_files_settings_and_scenario_files_are_taken(trace):
    both = inspect(trace, trace, "--set", "workload.columns.status=false", "--json")
    assert json.loads(both.stdout)["requests"] == 8
    scenario = trace.with_name("scenario.toml")
    scenario.write_text('[workload]\npath = "log.csv"\nrequests = 2')
    assert json.loads(inspect(scenario, "--json").stdout)["requests"] == 2


def test_bad_input_gets_status_2_and_one_message(trace):
    trace.write_text("item,size\na,-1\n")
    result = inspect(trace)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "log.csv, line 2: the size is negative" in result.stderr
