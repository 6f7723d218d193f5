"""Results as they are kept and shipped: what each policy saved, before any score is made of it."""

from pathlib import Path
from typing import Any, Literal

from leafcache.envs.helpers.files import read_json

from ..results.provenance import versions
from ..tasks.suites import Task
from .protocol import Protocol

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("reference")  # each file is the `entries.json` of a `bench`
RULE = "strongest-rule"  # the label of each task's own

# A "learner" was trained under the protocol. How a "given" policy came about is unknown.
# A "yardstick" is an oracle, a bound or a control, and is not ranked.
Kind = Literal["rule", "learner", "given", "yardstick"]
Entry = dict[str, Any]  # its "kind" and "savings_by_seed"; a learner's has "curves" too
Entries = dict[str, dict[str, Entry]]  # by task and label


def entries_file(protocol: Protocol, entries: Entries) -> dict[str, Any]:
    about = {"suite": protocol.suite.name, "quick": protocol.quick, "versions": versions()}
    return {"format_version": FORMAT_VERSION, **about, "tasks": entries}


def shipped(protocol: Protocol, folder: Path | None = None) -> Entries:
    """The reference results. What does not train has the same in a quick run, on fewer seeds."""
    found: Entries = {task.name: {RULE: _of_rule(task)} for task in protocol.tasks}
    files = (folder or SHIPPED).glob(f"{protocol.suite.name}-*.json")
    for path in sorted(files if protocol.suite.tasks else ()):  # a user's suite may have any name
        file = read_json(path, FORMAT_VERSION)
        for task, entries in found.items():
            for label, entry in file["tasks"].get(task, {}).items():
                if file["quick"] == protocol.quick or entry["kind"] != "learner":
                    entries[label] = entry
    seeds = len(protocol.seeds)
    return {
        task: {
            label: entry | {"savings_by_seed": entry["savings_by_seed"][:seeds]}
            for label, entry in entries.items()
        }
        for task, entries in found.items()
    }


def _of_rule(task: Task) -> Entry:
    blocks = {"savings_by_block": task.rule_blocks} if task.rule_blocks else {}
    return {"kind": "rule", "rule": task.rule, "savings_by_seed": task.rule_savings} | blocks
