"""The part of a suite that one call of `bench` runs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.core.views import VIEWS
from leafcache.envs.errors import unknown
from leafcache.envs.scenarios.loading import PRESETS

from ..tasks.suite_file import SuiteFile
from ..tasks.suites import TRACKS, Suite, Task, rankings_of, suites
from .own_tasks import AnchorStore, OwnTask, with_validation

LATEST = "v2"  # a user's suite follows its protocol


@dataclass(frozen=True)
class Protocol:
    suite: Suite
    tasks: list[Task]
    quick: bool
    sources: dict[str, Task] = field(default_factory=dict)  # a user's, even if only trained on

    @classmethod
    def of(
        cls,
        suite: str | os.PathLike[str],
        tasks: str | Sequence[str] | None,
        quick: bool,
        view: str | None = None,
        track: str | None = None,
        anchors: AnchorStore | None = None,
    ) -> "Protocol":
        """`tasks` may also name presets and scenario files, which are played in the `view`."""
        if isinstance(tasks, str):
            tasks = [name.strip() for name in tasks.split(",") if name.strip()]
        if tasks is not None and not tasks:
            raise InputError("there is no task to run")
        if track is not None and track not in TRACKS:
            raise unknown("track", track, TRACKS)
        if track and tasks:
            raise InputError("give a track or tasks, and not both")
        anchors = anchors or AnchorStore(None, False)
        if suite not in suites():
            protocol = cls._of_file(_suite_file(suite), tasks, quick, view, track, anchors)
        else:
            protocol = cls._of_frozen(suites()[str(suite)], tasks, quick, view, track, anchors)
        if not protocol.tasks:
            raise InputError(f"suite {protocol.suite.name} has no task in the track {track}")
        return protocol

    @classmethod
    def _of_frozen(
        cls,
        suite: Suite,
        tasks: Sequence[str] | None,
        quick: bool,
        view: str | None,
        track: str | None,
        anchors: AnchorStore,
    ) -> "Protocol":
        known = suite.tasks
        chosen = list(known if tasks is None else tasks)
        listed = [t for name, t in known.items() if name in chosen and track in (None, t.track)]
        _refuse_view(view if listed else None)
        if (view := view or "cluster") not in VIEWS:
            raise unknown("view", view, VIEWS)
        scenarios = [_scenario(name, known) for name in dict.fromkeys(chosen) if name not in known]
        if len({one.name for one in scenarios} - known.keys()) < len(scenarios):
            raise InputError("two of the tasks have one name; rename a scenario's file")
        own: dict[str, Task] = {
            one.name: _own_task(one, view, suite, anchors, track=_game(one)) for one in scenarios
        }
        return cls(suite, [*listed, *own.values()], quick, own)

    @classmethod
    def _of_file(
        cls,
        file: SuiteFile,
        tasks: Sequence[str] | None,
        quick: bool,
        view: str | None,
        track: str | None,
        anchors: AnchorStore,
    ) -> "Protocol":
        _refuse_view(view)
        for name in set(tasks or ()) - file.tasks.keys():
            raise unknown("task", name, file.tasks)
        scenarios = {name: file.scenario(name) for name in file.tasks if name in (tasks or [name])}
        chosen = [n for n, one in scenarios.items() if track in (None, _track(one, file, n))]
        sources = {name: file.tasks[name].trained_on or name for name in chosen}
        scenarios |= {name: file.scenario(name) for name in sources.values() - scenarios.keys()}
        own: dict[str, Task] = {}
        for name in dict.fromkeys([*chosen, *sources.values()]):
            table, scenario = file.tasks[name], scenarios[name]
            fields = {"summary": table.summary, "trained_on": sources.get(name, name)}
            fields |= {"track": _track(scenario, file, name)}
            fields |= {"status": "check"} if table.check else {}
            budget = {"requests": given} if (given := table.requests or file.requests) else {}
            own[name] = _own_task(scenario, table.view, file.suite, anchors, **fields, **budget)
        return cls(file.suite, [own[name] for name in chosen], quick, own)

    def scenario(self, task: Task) -> Scenario:
        return task.scenario if isinstance(task, OwnTask) else load_scenario(task.name)

    def source(self, task: Task) -> Task:
        """The task on which its learners train."""
        return (self.sources if isinstance(task, OwnTask) else self.suite.tasks)[task.trained_on]

    @property
    def seeds(self) -> list[int]:
        return list(range(self.suite.quick_seeds if self.quick else self.suite.seeds))

    def requests(self, task: Task) -> int:
        return min(self.suite.quick_requests, task.requests) if self.quick else task.requests

    @property
    def caveat(self) -> str | None:
        """Why its results cannot stand beside published ones, if they cannot."""
        if not self.suite.tasks:
            quick = " It was a quick run, with fewer seeds and requests." * self.quick
            return f"Not comparable: these tasks are your own, and no frozen suite's.{quick}"
        if self.sources:
            return f"Not comparable: {', '.join(self.sources)} is no task of the suite."
        if self.quick:
            return (
                f"Not comparable: a quick run has {self.suite.quick_seeds} seeds, and "
                f"{self.suite.quick_requests:,} requests to train on."
            )
        whole = rankings_of(self.suite.tasks.values())
        if len(self.tasks) < (needed := sum(len(whole[one]) for one in rankings_of(self.tasks))):
            return (
                f"The ranking is not comparable, as it covers {len(self.tasks)} of "
                f"{needed} tasks. Each task's figures are."
            )
        return None


def _own_task(
    scenario: Scenario, view: str, suite: Suite, anchors: AnchorStore, **fields: Any
) -> OwnTask:
    """By default it has the budget of the suite's tasks in its game."""
    scenario, in_slots = with_validation(scenario), bool(scenario.slots)
    frozen = (suite.tasks or suites()[LATEST].tasks).values()
    alike = [task for task in frozen if task.in_slots == in_slots] or frozen
    usual: dict[str, Any] = {"summary": "A scenario that is in no suite", "status": "open"}
    usual |= {"trained_on": scenario.name, "requests": max(task.requests for task in alike)}
    fields = usual | fields | anchors.get(scenario, view, suite)
    fields.pop("reference_validation", None)
    return OwnTask(name=scenario.name, view=view, in_slots=in_slots, scenario=scenario, **fields)


def _game(scenario: Scenario) -> str:
    return "slots" if scenario.slots else "admit-evict"


def _track(scenario: Scenario, file: SuiteFile, name: str) -> str:
    talks = scenario._has_channel or file.tasks[name].view == "digest"
    return "messages" if talks else _game(scenario)


def _refuse_view(view: str | None) -> None:
    if view:
        raise InputError("each task fixes the view, so it is no hyperparameter here")


def _suite_file(suite: str | os.PathLike[str]) -> SuiteFile:
    if not (os.path.exists(suite) or Path(suite).suffix):
        raise unknown("suite", os.fspath(suite), suites())
    return SuiteFile(Path(suite), suites()[LATEST])


def _scenario(name: str, known: Iterable[str]) -> Scenario:
    if not (os.path.isfile(name) or os.path.isfile(PRESETS / f"{name}.toml")):
        for other in suites().values():
            if name in other.tasks:
                raise InputError(f"{name} is a task of another suite; add --suite {other.name}")
        raise unknown("task", name, known)
    return load_scenario(name)
