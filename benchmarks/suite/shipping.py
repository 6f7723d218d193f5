"""Adding results to those that ship with the package."""

import json
import re
from pathlib import Path
from typing import Any

from leafcache.envs.helpers.files import plain, read_json, write_atomically
from leafcache.train.suite.entries import FORMAT_VERSION

SHIPPED = Path(__file__).parents[2] / "train/suite/reference"  # in the clone, and not as installed
LEFT_OUT = ("runs", "cache_hits")  # paths into a bench's folder, and a figure for every cache
DIGITS = 9


def ship(file: dict[str, Any], name: str) -> Path:
    """Merge the entries of a bench's `entries.json` into the shipped file of that `name`."""
    stem = "-".join(
        [file["suite"], *["quick"] * file["quick"], *re.findall(r"[a-z0-9]+", name.lower())]
    )
    path = SHIPPED / f"{stem}.json"
    tasks = read_json(path, FORMAT_VERSION)["tasks"] if path.exists() else {}
    for task, entries in plain(file["tasks"]).items():
        for label, entry in entries.items():
            if file["quick"] and entry["kind"] != "learner":  # it would stand for all five seeds
                continue
            kept = {key: value for key, value in entry.items() if key not in LEFT_OUT}
            tasks.setdefault(task, {})[label] = _rounded(kept)
    write_atomically(path, _text({key: file[key] for key in file if key != "tasks"}, tasks))
    return path


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_rounded(one) for one in value]
    return round(value, DIGITS) if isinstance(value, float) else value


def _text(head: dict[str, Any], tasks: dict[str, dict[str, Any]]) -> str:
    """One line for each task and policy, so that a change is easy to review."""

    def lines(entries: dict[str, Any]) -> str:
        return ",\n".join(f"    {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())

    body = ",\n".join(
        f"  {json.dumps(task)}: {{\n{lines(tasks[task])}\n  }}" for task in sorted(tasks)
    )
    return f'{json.dumps(head)[:-1]}, "tasks": {{\n{body}\n}}}}\n'
