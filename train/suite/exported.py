"""An entry as a folder that anyone can score again: its results, and an ONNX file for each run."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from leafcache.agents.policies.loading import load_policy
from leafcache.envs import InputError, load_scenario
from leafcache.envs.errors import unknown
from leafcache.envs.helpers.files import output_folder, read_json, write_json

from ..tasks.suites import suites
from .entries import FORMAT_VERSION, Entry

FILE = "entry.json"  # laid out as a bench's `entries.json`, with one label


@dataclass(frozen=True)
class Exported:
    """Its policies are in `TASK/seed-N.onnx`."""

    folder: Path
    suite: str
    quick: bool
    entries: dict[str, Entry]  # by task

    @classmethod
    def at(cls, policy: Any) -> Self | None:
        """None if the policy is no such folder."""
        if not (isinstance(policy, str | os.PathLike) and os.path.isfile(Path(policy, FILE))):
            return None
        file, by_label = _read(Path(policy, FILE))
        if len(by_label) != 1:
            raise InputError(f"{Path(policy, FILE)} must have the results of one learner")
        return cls(Path(policy), file["suite"], file["quick"], *by_label.values())

    def policy(self, task: str, seed: int) -> Path:
        if task not in self.entries:
            raise InputError("it has no policy for this task")
        if seed >= (seeds := len(self.entries[task]["savings_by_seed"])):
            raise InputError(f"it has policies for only {seeds} seeds; try --quick")
        return self.folder / task / f"seed-{seed}.onnx"


def is_bench(folder: str | os.PathLike[str]) -> bool:
    return os.path.isfile(Path(folder, "entries.json"))


def export_entry(bench: Path, learner: str | None, out: Path) -> None:
    """`learner` is a label of the bench's last call, or the class of its only learner."""
    file, by_label = _read(bench / "entries.json")
    if not by_label:
        raise InputError(f"the last bench in {bench} trained no learner")
    if learner is None and len(by_label) > 1:
        raise InputError(f"{bench} has {', '.join(by_label)}; name one, as in LEARNER@{bench}")
    is_code = learner is not None and ":" in learner
    if learner is not None and learner not in by_label and not (is_code and len(by_label) == 1):
        raise unknown("learner", learner, by_label)
    label = learner if learner in by_label else next(iter(by_label))
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out} exists; choose a new folder")
    frozen = suites()[file["suite"]].tasks if file["suite"] in suites() else {}
    if own := by_label[label].keys() - frozen.keys():
        raise InputError(f"{min(own)} is no frozen task; export each of its runs from policies/")

    with tempfile.TemporaryDirectory(dir=output_folder(out.absolute().parent, True)) as draft:
        whole, tasks = Path(draft, "entry"), {}
        for task, entry in by_label[label].items():
            scenario = load_scenario(task)
            for seed, run in enumerate(entry.pop("runs")):
                policy = load_policy(bench / run, learner if is_code else None)
                policy.export(whole / task / f"seed-{seed}.onnx", scenario)
            tasks[task] = {label: entry}
        write_json(whole / FILE, file | {"tasks": tasks})
        whole.replace(out)


def _read(path: Path) -> tuple[dict[str, Any], dict[str, dict[str, Entry]]]:
    """The file; and its learners' results, by label and task."""
    file, by_label = read_json(path, FORMAT_VERSION), dict[str, dict[str, Entry]]()
    try:
        file |= {"suite": str(file["suite"]), "quick": bool(file["quick"])}
        for task, entries in file["tasks"].items():
            for label, entry in entries.items():
                if entry["kind"] == "learner":
                    entry["savings_by_seed"] = [*map(float, entry["savings_by_seed"])]
                    by_label.setdefault(label, {})[task] = entry
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or was not written by leafcache") from None
    return file, by_label
