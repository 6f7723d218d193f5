"""The results of `bench`, as they are printed and stored."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leafcache.envs.helpers.files import write_atomically, write_json
from leafcache.envs.pictures.names import short

from ..results.table import aligned, counted
from .bench_data import BenchData
from .entries import FORMAT_VERSION, RULE
from .marl_eval import marl_eval_data

SIGNS = {"better": "+", "worse": "-", "no clear difference": "="}


@dataclass(frozen=True, repr=False)
class Bench(BenchData):
    """The results of `bench`. Print them for the tables; docs/suite.md explains every key.

    Attributes:
        suite: its name.
        quick: whether this was a quick run.
        caveat: why these results are not comparable with published ones, or None if they are.
        seeds: each trains a learner, and picks the requests on which that run is scored.
        confidence: of all intervals.
        policies: the labels of those that this call entered. The others are shipped.
        tasks: by name, what the task fixes, and under "policies" the figures of each.
        ranking: the interquartile mean of the scores, best first.
        profiles: the share of runs that score above each threshold.
        improvement: by policy and rival, the chance that a run of the one beats one of the other.
        computed: the cells that this call ran.
        reused: those that it found kept.
        versions: of the environment, Python, leafcache and its main libraries.
        tracks: by name, the "tasks" that are ranked together, with their own "ranking", "profiles"
            and "improvement". The attributes with those names are over all the tasks.
    """

    def failures(self) -> list[str]:
        """A line for each policy that failed on a task."""
        return [
            f"{label} on {name}, {error}"
            for name, task in self.tasks.items()
            for label, error in task["failed"].items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `leafcache bench --json` prints."""
        head = {"format_version": FORMAT_VERSION, "comparable": self.caveat is None}
        return head | dataclasses.asdict(self)

    def _write(self, folder: Path) -> None:
        write_json(folder / "results.json", self.to_dict())
        write_atomically(folder / "marl-eval.json", json.dumps(marl_eval_data(self)))
        from ..report.escaping import csv_text  # matplotlib is slow to import
        from .plots import curves_picture, ranking_picture

        write_atomically(folder / "scores.csv", csv_text(self._rows()))
        write_atomically(folder / "ranking.png", ranking_picture(self))
        write_atomically(folder / "curves.png", curves_picture(self))

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"task": name, "policy": label, "kind": entry["kind"], "seed": seed}
            | {"savings": entry["savings_by_seed"][seed], "score": entry["score_by_seed"][seed]}
            | {"shipped": entry["shipped"], "quick": self.quick, "format_version": FORMAT_VERSION}
            | {"cpu_seconds": entry.get("cpu_seconds_by_seed", [None] * len(self.seeds))[seed]}
            for name, task in self.tasks.items()
            for label, entry in task["policies"].items()
            for seed in self.seeds
        ]

    def __repr__(self) -> str:
        title = f"Suite {self.suite}, {counted(len(self.seeds), 'seed')}. {self.caveat or ''}"
        cells = f"{counted(self.computed, 'cell')} run, {self.reused:,} reused."
        parts = [[title.strip()], self._by_task()]
        parts += [self._ranked(name, one) for name, one in self._rankings().items()]
        parts.append([*self._notes(), cells])
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    def _by_task(self) -> list[str]:
        bounds = ["bound"] * any(task.get("bound_ratio") for task in self.tasks.values())
        head = "task", "view", "strongest rule", "reference", *bounds
        table = [[*head, *map(short, self.policies)]]
        for name, task in self.tasks.items():
            ratios = [
                f"{entry['ratio_to_strongest']:.3f} {SIGNS[entry['verdict']]}"
                if (entry := task["policies"].get(label))
                else ("failed" if label in task["failed"] else "left out")
                for label in self.policies
            ]
            fixed = name, task["view"], task["strongest_rule"], f"{task['reference_ratio']:.3f}"
            bound = f"{task['bound_ratio']:.3f}" if task.get("bound_ratio") else ""
            table.append([*fixed, *[bound] * len(bounds), *ratios])
        return aligned(table, names=3, ends_in_text=False)

    def _ranked(self, name: str, track: dict[str, Any]) -> list[str]:
        table = [["rank", "policy", "IQM", f"{self.confidence:.0%} interval", "beats the rule"]]
        for place, row in enumerate(track["ranking"], 1):
            label = row["policy"]
            chance = track["improvement"][label].get(RULE, {}).get("probability")
            table.append(
                [
                    str(place),
                    short(label) + " *" * (label in self.policies),
                    f"{row['iqm']:z.2f}",
                    f"{row['low']:z.2f} to {row['high']:z.2f}",
                    "-" if chance is None else f"{chance:.0%}",
                ]
            )
        title = [f"Track {name}"] if name else []
        return title + aligned(table, names=2, ends_in_text=False) if track["ranking"] else []

    def _notes(self) -> list[str]:
        notes = ["Savings over the strongest rule's: + better, - worse, = no clear difference."]
        if self.ranking:
            notes.append(
                "IQM: of scores that are 0 at that rule and 1 at the reference. "
                "* ran here; the others are shipped."
            )
        if any(task.get("bound_ratio") for task in self.tasks.values()):
            notes.append(
                "On a trace, seeds share their requests, so intervals also cover the variation "
                "over time. Its bound is clairvoyant."
            )
        for label in self.policies:
            entries = [t["policies"][label] for t in self.tasks.values() if label in t["policies"]]
            if missed := [name for name, task in self.tasks.items() if label in task["left_out"]]:
                reason = self.tasks[missed[0]]["left_out"][label]
                tasks = counted(len(missed), "task")
                notes.append(
                    f"{label} is left out of {tasks}. On {missed[0]}, {reason.rstrip('.')}."
                )
            seconds = [one for entry in entries for one in entry.get("cpu_seconds_by_seed", ())]
            if seconds and None not in seconds and entries[0]["kind"] == "learner":
                notes.append(
                    f"{label} took {sum(seconds) / 60:.1f} minutes of CPU time. "
                    "Its trained policies are in the folder's policies/."
                )
            if any(entry["kind"] == "given" for entry in entries):
                notes.append(f"{label} came ready, so no budget was checked.")
            if errors := [_claim_error(entry) for entry in entries if "claimed_by_seed" in entry]:
                notes.append(
                    f"{label} differs from its claimed savings by {max(errors):.4f} at most."
                )
            if any(curve[-1][0] == 0 for entry in entries for curve in entry.get("curves", ())):
                notes.append(f"{label} stayed untrained, as its first stage exceeds the budget.")
        return notes


def _claim_error(entry: dict[str, Any]) -> float:
    pairs = zip(entry["claimed_by_seed"], entry["savings_by_seed"], strict=True)
    return max(abs(claimed - saved) for claimed, saved in pairs)
