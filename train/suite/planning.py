"""The jobs that score policies on a suite's tasks, and the reasons why some cannot take part."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from leafcache.agents.naming import name_of
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.strongest import KNOWS_NO_MORE
from leafcache.envs import InputError, Scenario

from ..cells.jobs import Job, PortablePolicy, keep_trace
from ..cells.worker import Cell
from ..evaluation.measuring import CHANNEL_FIGURES
from ..evaluation.specs import BaselineSpec, LearnerSpec, PlacementSpec, RuleSpec, Training
from ..tasks.suites import Task
from .entries import Entry, Kind
from .exported import Exported
from .protocol import Protocol


@dataclass(frozen=True)
class TaskJob:
    task: Task
    kind: Kind
    jobs: list[Job]  # one for all seeds or, for exported policies, one for each
    claim: dict[str, Any] = field(default_factory=dict)  # what exported policies are said to save

    @property
    def label(self) -> str:
        return self.jobs[0].label

    def entry(self, cells: Mapping[str, Cell]) -> Entry | str:
        """Its results, or else the first error."""
        by_seed = {seed: cells[key] for job in self.jobs for key, seed in job.seeds.items()}
        runs, spec = list(by_seed.values()), self.jobs[0].spec
        for seed, cell in by_seed.items():
            if error := cell.get("error") or _knows_more(cell.get("view"), self.task):
                return f"seed {seed}: {error}" + (f": {cell['leak']}" if "leak" in cell else "")

        def each(key: str) -> list[Any]:
            return [cell.get(key) for cell in runs]

        entry: Entry = {"kind": self.kind, "savings_by_seed": each("savings")}
        entry["cpu_seconds_by_seed"] = each("cpu_seconds")
        if all(blocks := each("blocks")):
            entry["savings_by_block"] = np.mean(blocks, axis=0).tolist()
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
    portable = {
        label: Exported.at(policy) or PortablePolicy.of(policy, label, Path.cwd())
        for label, policy in policies.items()
    }
    specs = [one.spec for one in portable.values() if isinstance(one, PortablePolicy)]
    if hyperparameters and not any(spec.is_learner for spec in specs):
        raise InputError("hyperparameters are given, but there is no learner to train")
    jobs, left_out = [], {task.name: dict[str, str]() for task in protocol.tasks}
    for task in protocol.tasks:
        planner = TaskPlanner(protocol, task, hyperparameters)
        for label, policy in portable.items():
            try:
                jobs.append(planner.task_job(label, policy))
            except InputError as error:
                left_out[task.name][label] = str(error)
    for label in policies:
        if all(label in reasons for reasons in left_out.values()):
            first = protocol.tasks[0].name
            raise InputError(f"{label} fits no task. On {first}: {left_out[first][label]}")
    return jobs, left_out


class TaskPlanner:
    def __init__(self, protocol: Protocol, task: Task, hyperparameters: Mapping[str, Any]) -> None:
        self.task, self.scenario, self.seeds = task, protocol.scenario(task), protocol.seeds
        source = protocol.scenario(protocol.source(task)) if task.trained_on != task.name else None
        self.training = Training(
            requests=protocol.requests(task),
            hyperparameters={**hyperparameters, "view": task.view},
            scenario=source,
            view=task.view,
        )
        traces = dict[str, bytes]()
        keys = [keep_trace(one, traces) for one in (self.scenario, source) if one]
        self.trace, self.trace_key = traces.get(keys[0] or ""), "".join(filter(None, keys))

    def task_job(self, label: str, policy: PortablePolicy | Exported) -> TaskJob:
        if isinstance(policy, Exported):
            files = {seed: policy.policy(self.task.name, seed) for seed in self.seeds}
            runs = {
                seed: PortablePolicy.of(file, label, Path.cwd()) for seed, file in files.items()
            }
            jobs = [self._job(run, [seed]) for seed, run in runs.items()]
            claimed = policy.entries[self.task.name]["savings_by_seed"][: len(jobs)]
            return TaskJob(self.task, "given", jobs, {"claimed_by_seed": claimed})
        spec = policy.spec
        kind: Kind = "learner" if spec.is_learner else "given"
        if isinstance(spec, RuleSpec):
            kind = "rule"
        elif isinstance(spec, BaselineSpec):
            name, kind = _baseline(spec.value, self.task, self.scenario)
            policy = PortablePolicy(BaselineSpec(label, name))
        elif isinstance(spec, PlacementSpec):
            kind = "yardstick"
        return TaskJob(self.task, kind, [self._job(policy, self.seeds)])

    def _job(self, policy: PortablePolicy, seeds: list[int]) -> Job:
        trace = self.trace, self.trace_key
        job = policy.job(self.scenario, self.training, seeds, *trace, in_suite=True)
        if reason := _knows_more(job.spec.view, self.task):
            raise InputError(reason)
        return job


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
