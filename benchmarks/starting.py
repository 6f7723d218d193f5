"""How long the command takes once its compiled code is cached."""

import subprocess
import sys
from pathlib import Path

from .timing import Row, row, seconds

COMMAND = Path(sys.executable).with_name("leafcache")
BASELINES = "compare paper --policies lru,local-greedy,local-greedy-gen,lp-optimal"


def measure() -> list[Row]:
    def run(arguments: str) -> float:
        command = [COMMAND, *arguments.split()]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    labels = {
        "--help": "`leafcache --help`",
        "list": "`leafcache list`",
        BASELINES: "`leafcache compare paper`, with `lru`, both Local-Greedys and `lp-optimal`",
    }
    return [
        row(f"{label} (s)", min(run(arguments) for _ in range(3)))
        for arguments, label in labels.items()
    ]
