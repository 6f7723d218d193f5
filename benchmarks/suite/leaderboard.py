"""docs/leaderboard.md, from the shipped results of suite v2."""

from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any

from leafcache.train import Task
from leafcache.train.suite.entries import RULE, shipped
from leafcache.train.suite.protocol import Protocol
from leafcache.train.suite.results import SIGNS
from leafcache.train.suite.scoring import aggregates, scored
from leafcache.train.tasks.suites import rankings_of

from .controls import CONTROLS
from .shipping import SHIPPED

PAGE = Path(__file__).parents[2] / "docs" / "leaderboard.md"
HEAD = """\
# Leaderboard

These are the shipped results of [suite `v2`](suite.md). [Add your own](entering.md).

Under a task is a policy's savings divided by those of the task's strongest rule: `+` is better,
`-` worse, and `=` no clear difference. The [score](suite.md#scores) is 0 at that rule and 1 at
the reference, and has its 95% interval. A policy has none if it misses a task. CPU hours cover
training or tuning, and scoring, for all five seeds. They come from different processors, so
compare them only within a factor of two.

<!-- `python -m benchmarks.suite leaderboard` writes this page. -->
"""
TITLES = {"admit-evict": "Admit and evict", "slots": "Time slots"}
TITLES |= {
    "messages (on replies)": "Messages on replies",
    "messages (in slots)": "Messages in slots",
}
QUICK_HEAD = """\
## Quick runs

A quick run is ranked among these. With two seeds and 600,000 requests they are not comparable with
the tables above.
"""
CONTROLS_HEAD = """\
## Controls

[These](suite.md#what-each-task-tests) show what a task tests. The figures are again over the
strongest rule's savings. *Cooperation* is the best entry's savings divided by those of the better
of *selfish* and *forecast*.
"""

Results = dict[str, dict[str, Any]]  # by task and label


def results_of(protocol: Protocol) -> Results:
    return {
        name: {label: scored(entry, protocol.suite.tasks[name]) for label, entry in entries.items()}
        for name, entries in shipped(protocol, SHIPPED).items()
    }


def page() -> str:
    protocol = Protocol.of("v2", None, False)
    results, parts = results_of(protocol), [HEAD]
    for track, names in rankings_of(protocol.tasks).items():
        tasks = [protocol.suite.tasks[name] for name in names]
        parts += [f"## {TITLES[track]}\n", _table(_track(tasks, results))]
    quick = results_of(Protocol.of("v2", None, True))
    games = ([task for task in protocol.tasks if task.in_slots == one] for one in (False, True))
    parts += [QUICK_HEAD, *(_table(_learners(tasks, quick)) for tasks in games)]
    head = ["Task", *map(str.capitalize, CONTROLS), "Best entry", "Cooperation", "Reference"]
    rows = [_controls(task, results[task.name]) for task in protocol.tasks]
    return "\n".join([*parts, CONTROLS_HEAD, _table([head, *rows])])


def _track(tasks: list[Task], results: Results) -> list[list[str]]:
    figures = {t.name: {"status": t.status, "policies": results[t.name]} for t in tasks}
    ranked = {row["policy"]: row for row in aggregates(figures)["ranking"]}
    others = {k for t in tasks for k, e in results[t.name].items() if e["kind"] != "yardstick"}
    rows = [["Policy", "Score", *(f"`{task.name[3:]}`" for task in tasks), "CPU hours"]]
    for label in [*ranked, *sorted(others - ranked.keys())]:
        entries = [results[task.name].get(label, {}) for task in tasks]
        seconds = sum(sum(entry.get("cpu_seconds_by_seed", ())) for entry in entries)
        score = (
            "{iqm:z.2f} ({low:z.2f} to {high:z.2f})".format(**ranked[label])
            if label in ranked
            else ""
        )
        name = "The strongest rule" if label == RULE else f"`{label}`"
        if link := next((entry["link"] for entry in entries if "link" in entry), None):
            name = f"[{name}]({link})"
        hours = f"{seconds / 3600:.2f}" if seconds else ""
        rows.append([name, "0" if label == RULE else score, *map(_ratio, entries), hours])
    for name, score, key in (
        ("The reference", "1", "reference_savings"),
        ("Clairvoyant bound", "", "bound"),
    ):
        if any(ratios := [_over_rule(getattr(task, key), task) for task in tasks]):
            rows.append([f"*{name}*", score, *ratios, ""])
    return rows


def _learners(tasks: list[Task], results: Results) -> list[list[str]]:
    labels = {k for t in tasks for k, e in results[t.name].items() if e["kind"] == "learner"}
    rows = [["Learner", *(f"`{task.name[3:]}`" for task in tasks)]]
    for label in sorted(labels):
        rows.append([f"`{label}`", *(_ratio(results[t.name].get(label, {})) for t in tasks)])
    return rows


def cooperation(results: dict[str, Any]) -> tuple[str, float] | None:
    """The best entry, and its savings over those of the better of two controls."""
    entries = {k: e["savings"] for k, e in results.items() if e["kind"] != "yardstick"}
    controls = results.get("selfish"), _forecast(results)
    if not all(controls):
        return None
    best = max(entries, key=lambda label: (entries[label], label == RULE))
    return best, entries[best] / max(control["savings"] for control in controls if control)


def _forecast(results: dict[str, Any]) -> dict[str, Any] | None:
    return results.get("forecast") or results.get("predict")


def _controls(task: Task, results: dict[str, Any]) -> list[str]:
    shown = results | {"forecast": _forecast(results)}
    cells = [_over_rule((shown.get(name) or {}).get("savings"), task) for name in CONTROLS]
    last = ["", ""]
    if found := cooperation(results):
        name = "the rule" if found[0] == RULE else f"`{found[0]}`"
        last = [f"{_over_rule(results[found[0]]['savings'], task)}, {name}", f"{found[1]:.3f}"]
    return [f"`{task.name}`", *cells, *last, _over_rule(task.reference_savings, task)]


def _ratio(entry: dict[str, Any]) -> str:
    if entry.get("kind", "yardstick") == "yardstick":
        return ""
    if not any(entry["score_by_seed"]):  # it is the rule
        return "1"
    return f"{entry['ratio_to_strongest']:.3f} {SIGNS[entry['verdict']]}"


def _over_rule(savings: float | None, task: Task) -> str:
    return "" if savings is None else f"{savings / fmean(task.rule_savings):.3f}"


def _table(rows: Iterable[list[str]]) -> str:
    head, *body = rows
    lines = [head, ["---"] * len(head), *body]
    return "".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |\n" for line in lines
    )
