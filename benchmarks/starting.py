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

    return [
        row(f"`leafcache {label}` (s)", min(run(arguments) for _ in range(3)), target=target)
        for label, arguments, target in (
            ("--help", "--help", "under 0.5"),
            ("list", "list", "under 0.5"),
            (
                "compare paper`, with `lru`, both Local-Greedys and `lp-optimal",
                BASELINES,
                "under 10",
            ),
        )
    ]
