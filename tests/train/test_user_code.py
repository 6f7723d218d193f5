"""A worker scores what the user has now, and a kept cell is reused only while that is the same."""

import importlib.util
import os
import subprocess
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import save_file

from leafcache.envs import InputWarning, load_scenario
from leafcache.train import sweep
from leafcache.train.cells import running
from leafcache.train.cells.hashing import Hasher
from leafcache.train.evaluation.own_policy import OwnPolicy

SMALL = {"workload.items": 200, "workload.requests": 800, "workload.warmup": 300}
SMALL |= {"cluster.leaves": 3, "cluster.leaf_capacity": "15 items"}


def dropping(row):
    """What each of the two seeds saves if that row is always dropped."""
    scenario = load_scenario("paper", SMALL)
    policy = OwnPolicy(lambda rows: row, "it", scenario)
    return [policy(scenario.episode(seed)).savings for seed in range(2)]


@pytest.fixture
def package(tmp_path, monkeypatch):
    """`pkg`, on the search path and not in the working folder."""
    (folder := tmp_path / "elsewhere" / "pkg").mkdir(parents=True)
    (folder / "__init__.py").touch()
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.chdir(tmp_path)
    yield folder
    for name in [name for name in sys.modules if name.partition(".")[0] == "pkg"]:
        del sys.modules[name]


@pytest.fixture
def score(in_process):
    def score(policy):
        file = {"scenarios": ["paper"], "policies": [policy], "seeds": 2, "set": SMALL}
        result = sweep(file, "out", allow_code=True)
        assert not result.failures()
        return [row["savings"] for row in result.rows], result.computed

    assert dropping(0) != dropping(1)
    return score


@pytest.mark.parametrize(
    "source",
    [
        "from pkg.helper import ROW\ndef act(rows): return ROW",
        "def act(rows):\n from . import helper\n return helper.ROW",
        "import importlib\ndef act(rows): return importlib.import_module('out' + 'side').ROW",
    ],
)
def test_an_edit_of_any_module_that_it_imports_counts(package, score, source, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # the edits come within a second
    (package / "policy.py").write_text(source)
    for row, computed in [(1, 2), (1, 0), (0, 2)]:
        edited = package.parent / "outside.py" if "importlib" in source else package / "helper.py"
        edited.write_text(f"ROW = {row}")
        assert score("pkg.policy:act") == (dropping(row), computed)


def test_globals_do_not_carry_over_and_an_edit_during_the_run_does_not_get_in(
    package, score, monkeypatch
):
    (package / "helper.py").write_text("calls, ROW = [], 1")
    (package / "policy.py").write_text(
        "from . import helper\n"
        "class Once:\n"
        " def reset(self): helper.calls.append(1)\n"
        " def act(self, rows): return helper.ROW if len(helper.calls) == 1 else 0"
    )

    def run(*jobs, usual=running.run_locally):
        (package / "helper.py").write_text("calls, ROW = [], 0")
        return usual(*jobs)

    monkeypatch.setattr(running, "run_locally", run)
    assert score("pkg.policy:Once") == (dropping(1), 2)


MINE = """
import functools, threading
from . import helper

FLAG, LOCK = False, threading.Lock()

class Settings:
    defaults = {"row": 0}

    @staticmethod
    def row(): return 0

@functools.cache
def cached(row=0): return row

def act(rows, extra=0):
    return int(FLAG) + helper.ROW + Settings.defaults["row"] + Settings.row() + cached() + extra
"""


@pytest.mark.parametrize(
    "change",
    [
        "mine.FLAG = True",
        "mine.helper.ROW = 1",
        "mine.Settings.defaults['row'] = 1",
        "mine.Settings.row = staticmethod(lambda: 1)",
        "mine.cached.__wrapped__.__defaults__ = (1,)",
        "mine.cached = lambda: 1",
        "mine.act.__defaults__ = (1,)",
    ],
)
def test_a_change_in_memory_is_scored(package, score, change):
    (package / "helper.py").write_text("ROW = 0")
    (package / "mine.py").write_text(MINE)
    mine = importlib.import_module("pkg.mine")
    assert score(mine.act) == (dropping(0), 2)
    exec(change, {"mine": mine})
    assert [score(mine.act), score(mine.act)] == [(dropping(1), 2), (dropping(1), 0)]


def test_an_object_is_what_is_in_memory_and_a_name_is_what_is_on_disk(package, score):
    (package / "mine.py").write_text("def act(rows): return 0")
    mine = importlib.import_module("pkg.mine")
    (package / "mine.py").write_text("def act(rows): return 1")
    assert score(mine.act)[0] == dropping(0)
    with pytest.warns(InputWarning, match=r"pkg.mine.act.__code__ is not what it is in this"):
        assert score("pkg.mine:act")[0] == dropping(1)


def test_a_module_that_was_loaded_from_its_path_reaches_the_workers(tmp_path, score, monkeypatch):
    (folder := tmp_path / "outer" / "in-ner").mkdir(parents=True)
    (folder / "mine.py").write_text("ROW = 0\ndef act(rows): return ROW")
    spec = importlib.util.spec_from_file_location("outer.in-ner.mine", folder / "mine.py")
    spec.loader.exec_module(mine := importlib.util.module_from_spec(spec))
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, spec.name, mine)
    for parent in ("outer", "outer.in-ner"):
        monkeypatch.setitem(sys.modules, parent, types.ModuleType(parent))
    mine.ROW = 1
    assert score(mine.act) == (dropping(1), 2)


def test_a_change_that_cannot_be_sent_is_named_and_never_reused(package, score):
    (package / "mine.py").write_text("SESSION = None\ndef act(rows): return 1")
    mine = importlib.import_module("pkg.mine")
    mine.SESSION = threading.Lock()
    with pytest.warns(InputWarning, match="pkg.mine.SESSION cannot be sent"):
        assert score(mine.act) == score(mine.act) == (dropping(1), 2)


@pytest.mark.parametrize(
    "reading",
    [
        "np.load(HERE / 'w.npy')",
        "np.load(HERE / f'w{len(HERE.name)}.npy')",  # no string in the code names it
        "np.load(max(HERE.glob('checkpoint*')))",
        "np.load('in-cwd.npy')",
        "load_file(HERE / 'weights' / 'w.safetensors')['row']",  # Python does not see this read
        "os.environ['ROW']",
    ],
)
def test_what_it_reads_is_found_and_a_change_counts(package, score, reading, monkeypatch):
    (package / "weights").mkdir()
    (package / "mine.py").write_text(
        "import os, pathlib, numpy as np\nfrom safetensors.numpy import load_file\n"
        "HERE = pathlib.Path(__file__).parent\n"
        f"class Mine:\n def reset(self): self.row = int({reading})\n"
        " def act(self, rows): return self.row"
    )
    for row, computed in [(0, 2), (0, 0), (1, 2)]:
        for path in ("w.npy", "w3.npy", f"checkpoint{row}.npy", Path.cwd() / "in-cwd.npy"):
            np.save(package / path, row)
        save_file({"row": np.array(row)}, package / "weights" / "w.safetensors")
        monkeypatch.setenv("ROW", str(row))
        Path(f"unrelated-{computed}.txt").touch()
        assert score("pkg.mine:Mine") == (dropping(row), computed)


def test_a_hash_is_the_same_in_another_process_and_differs_with_any_part():
    code = (
        "import re, sys, numpy as np\nfrom leafcache.train.cells.hashing import Hasher\n"
        "class Local:\n names = {'a', 'b', 'c', 'd'}\n def act(self): return SCALE\n"
        "for SCALE, pattern, size in (1, 'a', 2), (2, 'a', 2), (1, 'b', 2), (1, 'a', 3):\n"
        " one = Local(); one.itself, one.parts = one, [re.compile(pattern), np.ones(size)]\n"
        " print(Hasher().hash(one))"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | seed).split()
        for seed in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    )
    assert first == second and len(set(first)) == 4


def test_equal_networks_have_one_hash():
    import torch

    def network(seed):
        torch.manual_seed(seed)
        return Hasher().hash(torch.nn.Linear(3, 2).bfloat16())

    assert network(0) == network(0) != network(1)
