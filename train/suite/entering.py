"""Entering a policy for a task: the cells that score it, or why it may not take part."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from leafcache.baselines.registry import BASELINES
from leafcache.baselines.strongest import KNOWS_NO_MORE
from leafcache.envs import InputError, Scenario, load_scenario

from ..sweeps.jobs import Cell, Job
from ..sweeps.planning import cell_keys
from ..sweeps.recipes import Source, find, make
from ..tasks.suites import Task
from .entries import Entry, Kind
from .protocol import Protocol


@dataclass(frozen=True)
class Entrant:
    task: Task
    label: str
    kind: Kind
    job: Job

    def entry(self, cells: Mapping[str, Cell]) -> Entry | str:
        """Its results, or else the first error."""
        runs, recipe = [cells[key] for key in self.job.seeds], self.job.recipe
        for seed, cell in zip(self.job.seeds.values(), runs, strict=True):
            if error := cell.get("error") or _knows_more(cell.get("view"), self.task):
                return f"seed {seed}: {error}"
        entry: Entry = {"kind": self.kind, "savings_by_seed": [cell["savings"] for cell in runs]}
        if self.kind == "rule":
            entry |= {"rule": recipe.policy, "tuned": runs[0]["tuned"]}
        if self.kind == "learner":
            entry["hyperparameters"] = recipe.training["hyperparameters"]
            entry["curves"] = [cell["curve"] for cell in runs]
        return entry


def enter(
    protocol: Protocol, policies: Mapping[str, Any], hyperparameters: Mapping[str, Any]
) -> tuple[list[Entrant], dict[str, dict[str, str]]]:
    """The entrants; and by task and label, why the others are left out.

    A policy that fits no task is refused.
    """
    sources = {label: find(policy, Path.cwd()) for label, policy in policies.items()}
    if "view" in hyperparameters:
        raise InputError("each task fixes the view, so it is no hyperparameter here")
    if hyperparameters and not any(source.trains for source in sources.values()):
        raise InputError("hyperparameters are given, but there is no learner to train")
    entrants, left_out = [], {task.name: dict[str, str]() for task in protocol.tasks}
    for task in protocol.tasks:
        scenario = load_scenario(task.name)
        training = {f"hyper.{key}": value for key, value in hyperparameters.items()}
        training |= {"hyper.view": task.view, "training_requests": protocol.requests(task)}
        for label, source in sources.items():
            try:
                kind, job = _job(source, task, scenario, training, protocol.seeds)
                entrants.append(Entrant(task, label, kind, job))
            except InputError as error:
                left_out[task.name][label] = str(error)
    for label in sources:
        if all(label in reasons for reasons in left_out.values()):
            first = protocol.tasks[0].name
            raise InputError(f"{label} fits no task. On {first}: {left_out[first][label]}")
    return entrants, left_out


def _job(
    source: Source, task: Task, scenario: Scenario, training: dict[str, Any], seeds: list[int]
) -> tuple[Kind, Job]:
    kind: Kind = "learner" if source.trains else "given"
    if isinstance(source.policy, str) and source.policy in BASELINES:
        name, kind = _baseline(source.policy, task, scenario)
        source = find(name, Path.cwd())
    other = load_scenario(task.trained_on) if task.trained_on != task.name else None
    made = make(source, scenario, training, seeds[0], Path.cwd(), task.view, other)
    if reason := _knows_more(made.view, task):
        raise InputError(reason)
    tables, trained_on = scenario.to_dict(), other.to_dict() if other and source.trains else None
    keys = cell_keys([tables, trained_on, made.view, made.identity], seeds)
    return kind, Job(tables, None, replace(made.recipe, trained_on=trained_on), keys)


def _baseline(name: str, task: Task, scenario: Scenario) -> tuple[str, Kind]:
    """A rule with a form for each view plays the task's. What no cache could follow is unranked."""
    name = narrow if (narrow := f"{name}@{task.view}") in BASELINES else name
    baseline = BASELINES[name]
    is_told = baseline.settings == "known" and scenario.episode().demand is not None
    if baseline.knows is None or is_told:
        return name, "yardstick"
    if reason := _knows_more(baseline.knows, task):
        raise InputError(reason)
    return name, "rule"


def _knows_more(view: str | None, task: Task) -> str | None:
    if view is None or view in KNOWS_NO_MORE[task.view]:
        return None
    return f"it needs the {view} view, and the task has the {task.view} view"
