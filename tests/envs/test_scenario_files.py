import re

import pytest

from leafcache.envs import InputError, InputWarning, load_scenario

CLEAN = """# café
[cluster]
leaves = 3
leaf_capacity = "1.5 TB"
parent_policy = "hit-rate-greedy"

[workload]
kind = "aging"
period = 20
alpha = 0.7
"""
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "hyphens": CLEAN.replace("leaf_capacity", "leaf-capacity"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "code fence": f"```toml\n{CLEAN}```\n",
    "numbers as text": CLEAN.replace("= 3", '= "3"').replace("0.7", '"0,7"'),
    "decimal comma": CLEAN.replace("1.5", "1,5"),
}


def saved(folder, content, name="scenario.toml"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["scenario.TOML", "scenario.toml.txt"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_scenario_works_as_it_was_saved(variant, name, tmp_path):
    scenario = load_scenario(saved(tmp_path, VARIANTS[variant], name))
    network, workload = scenario.episode().network, scenario.workload
    assert network.capacity.tolist() == [1.5e12] * 3 + [0]
    assert network.parent_policy == "hit-rate-greedy"
    assert (workload.kind, workload.period, workload.alpha) == ("aging", 20, 0.7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (CLEAN, "", "scenario.toml is empty"),
        ("0.7", "0,7", "line 10, column 10): 'alpha = 0,7'; write numbers with a decimal point"),
        ('"1.5 TB"', "1.5 TB", "put text in quotes"),
        ('"aging"', "\u201caging\u201d", "straight quotes"),
        ("# café", "My scenario", "start a title or comment with #"),
        ("period = 20", r'path = "C:\data\x.csv"', "write a path with /"),
        ("1.5 TB", "1,500 GB", "cluster.leaf_capacity: '1,500 GB' is ambiguous"),
        ("leaves = 3", "leaves = 3\nLeaves = 4", "cluster.leaves is given twice"),
        ("leaves", "laeves", "did you mean 'cluster.leaves'"),
        ("0.7", "nan", "workload.alpha"),
        ("0.7", "-1", "workload.alpha"),
        ("leaves = 3", "leaves = 3\nleaf_cost = [1, 2]", "cluster.leaf_cost has 2 entries"),
        ("leaves = 3", "leaves = 1_000_000", "cluster.leaves"),
        ("period = 20", "period = 20\nwarmup = 1e9", "workload.warmup"),
    ],
)
def test_a_bad_scenario_names_its_line_or_key(old, new, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(saved(tmp_path, CLEAN.replace(old, new))).episode()


def test_an_override_wins_in_any_spelling(tmp_path):
    scenario = load_scenario(saved(tmp_path, CLEAN.upper()), ["Cluster.Leaves=5"])
    assert scenario.cluster.leaves == 5


def test_paths_start_from_the_file_but_overrides_from_here(tmp_path, monkeypatch):
    folder = tmp_path / "runs [1]"
    folder.mkdir()
    saved(folder, "a\nb\n", "café.txt")
    saved(tmp_path, "a\n", "café.txt")
    monkeypatch.chdir(tmp_path)
    path = saved(folder, '[workload]\npath = "caf*.txt"')
    assert load_scenario(path).workload.trace.requests == 2
    assert load_scenario(path, ["workload.path=café.txt"]).workload.trace.requests == 1
    with pytest.warns(InputWarning, match="Windows-1252"):
        legacy = load_scenario(saved(folder, '[workload]\npath = "café.txt"'.encode("cp1252")))
    assert legacy.workload.trace.requests == 2
