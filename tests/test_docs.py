"""Every `python` and `sh` block of the manual runs, and every link leads somewhere."""

import contextlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from leafcache.baselines.strongest import Rules
from leafcache.train.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DATA = ("toml", "yaml", "text", "json")


def run_shell(script):
    """A plain `leafcache` line runs in this process, which has the imports already."""
    if "<<" in script:  # a here-document needs a real shell
        path = f"PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH\n"
        subprocess.run(["bash", "-ec", path + script], check=True)
        return
    for line in script.replace("\\\n", " ").splitlines():
        match shlex.split(line, comments=True):
            case ["leafcache", *arguments]:
                done = CliRunner().invoke(main, arguments, catch_exceptions=False)
                assert done.exit_code == 0, done.stderr
            case ["make", target]:  # these run the tests, so here they are only planned
                subprocess.run(["make", "--dry-run", "-C", ROOT, target], check=True)
            case [_, *_]:
                subprocess.run(["bash", "-ec", line], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(Rules, "entrants", lambda *_: ["lru"])  # tuning all takes most of the time
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {"__name__": "__main__"}
    with contextlib.chdir(tmp_path):
        for language, code in re.findall(r"^```(\S*)\n(.*?)^```$", page.read_text(), re.M | re.S):
            assert language in ("python", "sh", *DATA, "{toctree}", "{eval-rst}")
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            elif language == "sh":
                run_shell(code)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == ["index.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_paths_that_are_named_exist(page):
    folders = "envs|agents|baselines|train|tests|benchmarks|examples"
    named = re.findall(rf"`((?:{folders})/[\w/.-]*)`", page.read_text())
    assert not [path for path in named if not (ROOT / path).exists()]
