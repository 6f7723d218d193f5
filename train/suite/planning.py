"""The jobs that score policies on a suite's tasks, and the reasons why some cannot take part."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from leafcache.agents.naming import name_of
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.strongest import KNOWS_NO_MORE
from leafcache.envs import InputError, Scenario, load_scenario

from ..cells.jobs import Job, PortablePolicy
from ..cells.worker import Cell
from ..evaluation.measuring import CHANNEL_FIGURES
from ..evaluation.specs import BaselineSpec, LearnerSpec, PlacementSpec, RuleSpec, Training
from ..tasks.suites import Task
from .entries import Entry, Kind
from .protocol import Protocol


@dataclass(frozen=True)
class TaskJob:
    task: Task
    kind: Kind
    job: Job

    def entry(self, cells: Mapping[str, Cell]) -> Entry | str:
        """Its results, or else the first error."""
        runs, spec = [cells[key] for key in self.job.seeds], self.job.spec
        for seed, cell in zip(self.job.seeds.values(), runs, strict=True):
            if error := cell.get("error") or _knows_more(cell.get("view"), self.task):
                return f"seed {seed}: {error}" + (f": {cell['leak']}" if "leak" in cell else "")

        def each(key: str) -> list[Any]:
            return [cell.get(key) for cell in runs]

        entry: Entry = {"kind": self.kind, "savings_by_seed": each("savings")}
        entry["cpu_seconds_by_seed"] = each("cpu_seconds")
        if all(hits := each("cache_hits")):
            entry["cache_hits"] = {name: fmean(one[name] for one in hits) for name in hits[0]}
        entry |= {f"{key}_by_seed": each(key) for key in CHANNEL_FIGURES if key in runs[0]}
        if self.kind == "rule":
            entry |= {"rule": name_of(spec.value), "tuned": runs[0]["tuned"]}
        if self.kind == "learner" and isinstance(spec, LearnerSpec):
            entry["hyperparameters"] = spec.plan.hyperparameters
            entry |= {"curves": each("curve"), "runs": each("run")}
        return entry


def plan(
    protocol: Protocol, policies: Mapping[str, Any], hyperparameters: Mapping[str, Any]
) -> tuple[list[TaskJob], dict[str, dict[str, str]]]:
    """The jobs; and by task and label, why a policy is left out. It must fit some task."""
    portable = [PortablePolicy.of(policy, label, Path.cwd()) for label, policy in policies.items()]
    if hyperparameters and not any(policy.spec.is_learner for policy in portable):
        raise InputError("hyperparameters are given, but there is no learner to train")
    jobs, left_out = [], {task.name: dict[str, str]() for task in protocol.tasks}
    for task in protocol.tasks:
        scenario = protocol.scenario(task)
        training = Training(
            requests=protocol.requests(task),
            hyperparameters={**hyperparameters, "view": task.view},
            scenario=load_scenario(task.trained_on) if task.trained_on != task.name else None,
        )
        for policy in portable:
            try:
                jobs.append(_job(policy, task, scenario, training, protocol.seeds))
            except InputError as error:
                left_out[task.name][policy.spec.label] = str(error)
    for label in policies:
        if all(label in reasons for reasons in left_out.values()):
            first = protocol.tasks[0].name
            raise InputError(f"{label} fits no task. On {first}: {left_out[first][label]}")
    return jobs, left_out


def _job(
    policy: PortablePolicy, task: Task, scenario: Scenario, training: Training, seeds: list[int]
) -> TaskJob:
    spec = policy.spec
    kind: Kind = "learner" if spec.is_learner else "given"
    if isinstance(spec, RuleSpec):
        kind = "rule"
    elif isinstance(spec, BaselineSpec):
        name, kind = _baseline(spec.value, task, scenario)
        policy = PortablePolicy(BaselineSpec(spec.label, name))
    elif isinstance(spec, PlacementSpec):
        kind = "yardstick"
    job = policy.job(scenario, training, seeds, in_suite=True)
    if reason := _knows_more(job.spec.view, task):
        raise InputError(reason)
    return TaskJob(task, kind, job)


def _baseline(name: str, task: Task, scenario: Scenario) -> tuple[str, Kind]:
    """A rule with a form for each view plays the task's. What no cache could follow is unranked."""
    name = narrow if (narrow := f"{name}@{task.view}") in BASELINES else name
    baseline = BASELINES[name]
    is_told = baseline.settings == "known" and scenario.episode().demand is not None
    is_other_game = bool(scenario.slots) and not baseline.in_slots
    if baseline.knows is None or is_told or is_other_game:
        return name, "yardstick"
    if reason := _knows_more(baseline.knows, task):
        raise InputError(reason)
    return name, "rule"


def _knows_more(view: str | None, task: Task) -> str | None:
    if view is None or view in KNOWS_NO_MORE[task.view]:
        return None
    return f"it needs the {view} view, and the task has the {task.view} view"
