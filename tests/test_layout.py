"""What may import what, as docs/architecture.md states it, and what an install holds."""

import ast
import graphlib
import importlib
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("envs", "baselines", "agents", "train")
LEARNING = {"torch", "stable_baselines3"}
FORBIDDEN = {
    "envs": {"leafcache.baselines", "leafcache.agents", "leafcache.train", *LEARNING},
    "baselines": {"leafcache.agents", "leafcache.train", *LEARNING},
    "agents": {"leafcache.baselines", "leafcache.train"},
}


def imports(path):
    package = ["leafcache", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), a.name]) for a in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_point_one_way(folder):
    found = {
        (path, name)
        for path in (ROOT / folder).rglob("*.py*")
        if path.suffix in (".py", ".pyi")
        for name in imports(path)
    }
    assert any(name.startswith("leafcache.envs") for _, name in found)
    banned = tuple(f"{name}." for name in FORBIDDEN[folder])
    assert not [(path, name) for path, name in found if f"{name}.".startswith(banned)]


def module_name(path):
    return ".".join(["leafcache", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(
        ".__init__"
    )


def import_graph():
    """Each module's imports of other modules, those inside functions and stubs included."""
    paths = [p for f in FOLDERS for pattern in ("*.py", "*.pyi") for p in (ROOT / f).rglob(pattern)]
    graph = {module_name(path): set() for path in paths}
    for path in paths:
        for name in imports(path):
            if name.startswith("leafcache."):
                graph[module_name(path)].add(name if name in graph else name.rpartition(".")[0])
    return graph


def test_no_modules_import_each_other_in_a_cycle():
    graph = import_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_each_part_imports_only_those_that_the_manual_lists_above_it():
    manual = (ROOT / "docs" / "architecture.md").read_text()
    listed = re.findall(rf"^\| `({'|'.join(FOLDERS)})/(\w+)(?:/|\.py)` \|", manual, re.M)
    graph = import_graph()

    def part(module):
        return tuple(module.split(".")[1:3])

    assert sorted(listed) == sorted({part(name) for name in graph if len(part(name)) == 2})
    upward = {
        (module, other)
        for module, others in graph.items()
        for other in others
        if part(module) in listed
        and part(other) in listed
        and listed.index(part(other)) > listed.index(part(module))
    }
    assert upward == {("leafcache.envs.traces", "leafcache.envs.scenarios.inspection")}


def public_names(*packages):
    modules = (importlib.import_module(f"leafcache.{package}") for package in packages)
    return {f"{module.__name__}.{name}" for module in modules for name in module.__all__}


def test_the_learners_use_only_the_public_names_of_envs():
    paths = [
        path for part in ("learners", "benchmarl") for path in ROOT.glob(f"agents/{part}/*.py")
    ]
    used = {name for path in [*paths, ROOT / "agents/scorer_learner.py"] for name in imports(path)}
    assert {name for name in used if name.startswith("leafcache.envs")} <= public_names("envs")
    assert "leafcache.envs.vector_env" in used


def test_item_ppo_can_be_copied_out():
    path = ROOT / "agents/learners/item_ppo.py"
    ours = {name for name in imports(path) if name.startswith("leafcache")}
    assert ours and ours <= public_names("envs", "agents")


def test_playing_and_comparing_policies_loads_no_torch():
    code = "import sys, leafcache.agents as a, leafcache.train as t; a.load_policy, t.compare; "
    code += "print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "leafcache.envs.interfaces.actor" in loaded and not LEARNING.intersection(loaded)


@pytest.mark.slow
def test_a_wheel_holds_every_source_file_and_nothing_beside_leafcache(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    source = {
        f"leafcache/{p.relative_to(tmp_path).as_posix()}"
        for p in tmp_path.rglob("*")
        if p.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == source
