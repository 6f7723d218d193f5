"""The import directions of the four folders, and what an install holds."""

import ast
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
