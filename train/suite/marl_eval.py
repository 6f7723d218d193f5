"""The results in the layout that marl-eval reads (Gorsane et al., 2022)."""

import re
from typing import Any

import numpy as np

from .bench_data import BenchData, validation_anchors

# marl-eval needs all runs at the same points, so the curves are read off at equal intervals. It
# takes the first point to be one interval in, but draws it at 0. With 100, its axis is 1% short.
STEPS = 100


def marl_eval_data(bench: BenchData) -> dict[str, Any]:
    """With several tracks, each is an environment."""
    environments = {}
    for name, track in bench._rankings().items():
        words = "leafcache", bench.suite, *re.findall(r"\w+", name), *["quick"] * bench.quick
        environments["-".join(words)] = _grid(bench, track)
    return environments


def _grid(bench: BenchData, track: dict[str, Any]) -> dict[str, Any]:
    """It takes only a full grid, so this has the ranked policies, on the tasks that count."""
    names = _names([row["policy"] for row in track["ranking"]])
    return {
        name: {
            plain: {f"seed_{seed}": _run(bench.tasks[name], label, seed) for seed in bench.seeds}
            for label, plain in names.items()
        }
        for name in track["tasks"]
        if bench.tasks[name]["status"] != "check"
    }


def _run(task: dict[str, Any], label: str, seed: int) -> dict[str, Any]:
    """Steps are on validation requests. What does not train has its test figures at each."""
    entry, marks = task["policies"][label], np.linspace(0, task["requests"], STEPS + 1)[1:]
    final = entry["savings_by_seed"][seed], entry["score_by_seed"][seed]
    savings, scores = np.full(STEPS, final[0]), np.full(STEPS, final[1])
    if "curves" in entry:
        rule, room = validation_anchors(task)
        savings = np.interp(marks, *np.transpose(entry["curves"][seed]))
        scores = (savings - rule[seed]) / room
    steps = {
        f"step_{index + 1}": {"step_count": round(mark), "savings": [saved], "score": [score]}
        for index, (mark, saved, score) in enumerate(zip(marks, savings, scores, strict=True))
    }
    return steps | {"absolute_metrics": {"savings": [final[0]], "score": [final[1]]}}


def _names(labels: list[str]) -> dict[str, str]:
    """marl-eval refuses commas, and ignores case."""
    names: dict[str, str] = {}
    for label in labels:
        name = label.replace(",", ";").lower()
        while name in names.values():
            name += "'"
        names[label] = name
    return names
