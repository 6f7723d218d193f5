"""How the Makefile gets torch, with stand-ins for the installers."""

import subprocess
import sys
from pathlib import Path

import pytest

MAKEFILE = Path(__file__).parents[1] / "Makefile"


def calls_of_make(folder, uv_status, *variables):
    for part in ("envs", "agents", "baselines", "train", ".venv/bin"):
        (folder / part).mkdir(parents=True)
    for tool, status in (("pip", 0), ("uv", uv_status)):
        script = folder / ".venv" / "bin" / tool
        script.write_text(f'#!/bin/sh\necho {tool} "$@" >> calls\nexit {status}\n')
        script.chmod(0o755)
    command = ["make", "--silent", "-f", MAKEFILE, "PYTHON=true", *variables, ".venv/created"]
    said = subprocess.check_output(command, cwd=folder, text=True)
    return said, [line for line in (folder / "calls").read_text().splitlines() if "torch" in line]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere pip's torch has no CUDA")
@pytest.mark.parametrize("reachable", [True, False])
def test_the_cpu_build_is_tried_first_and_pips_is_the_fallback(tmp_path, reachable):
    said, (first, second) = calls_of_make(tmp_path, 0 if reachable else 2, "CPU_TORCH=yes")
    assert first.startswith("uv pip install") and "--torch-backend cpu --no-deps torch==" in first
    assert second == f"pip install --quiet {first.split()[-1]}"
    assert ("out of reach" in said) != reachable


def test_the_cpu_build_can_be_declined(tmp_path):
    assert [call.split()[0] for call in calls_of_make(tmp_path, 0, "CPU_TORCH=no")[1]] == ["pip"]
