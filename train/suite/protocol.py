"""The part of a suite that one call of `bench` runs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.core.views import VIEWS
from leafcache.envs.errors import unknown
from leafcache.envs.helpers.progress import Progress
from leafcache.envs.scenarios.loading import PRESETS

from ..tasks.suites import Suite, Task, suites
from .own_tasks import OwnTask, own_task


@dataclass(frozen=True)
class Protocol:
    suite: Suite
    tasks: list[Task]
    quick: bool

    @classmethod
    def of(
        cls,
        suite: str,
        tasks: str | Sequence[str] | None,
        quick: bool,
        view: str | None = None,
        progress: Progress = False,
    ) -> "Protocol":
        """`tasks` may also name presets and scenario files, which are played in the `view`."""
        if suite not in suites():
            raise unknown("suite", suite, suites())
        known = suites()[suite].tasks
        if isinstance(tasks, str):
            tasks = [name.strip() for name in tasks.split(",") if name.strip()]
        chosen = list(known if tasks is None else tasks)
        if not chosen:
            raise InputError("there is no task to run")
        listed = [task for name, task in known.items() if name in chosen]
        if view and listed:
            raise InputError("each task fixes the view, so it is no hyperparameter here")
        if (view := view or "cluster") not in VIEWS:
            raise unknown("view", view, VIEWS)
        scenarios = [_scenario(name, known) for name in dict.fromkeys(chosen) if name not in known]
        if len({one.name for one in scenarios} - known.keys()) < len(scenarios):
            raise InputError("two of the tasks have one name; rename a scenario's file")
        listed += [own_task(one, view, suites()[suite], progress) for one in scenarios]
        return cls(suites()[suite], listed, quick)

    def scenario(self, task: Task) -> Scenario:
        return task.scenario if isinstance(task, OwnTask) else load_scenario(task.name)

    @property
    def seeds(self) -> list[int]:
        return list(range(self.suite.quick_seeds if self.quick else self.suite.seeds))

    def requests(self, task: Task) -> int:
        return self.suite.quick_requests if self.quick else task.requests

    @property
    def caveat(self) -> str | None:
        """Why its results cannot stand beside published ones, if they cannot."""
        if own := [task.name for task in self.tasks if isinstance(task, OwnTask)]:
            return f"Not comparable: {', '.join(own)} is no task of the suite."
        if self.quick:
            return (
                f"Not comparable: a quick run has {self.suite.quick_seeds} seeds, and "
                f"{self.suite.quick_requests:,} requests to train on."
            )
        if len(self.tasks) < len(self.suite.tasks):
            return (
                f"The ranking is not comparable, as it covers {len(self.tasks)} of "
                f"{len(self.suite.tasks)} tasks. Each task's figures are."
            )
        return None


def _scenario(name: str, known: Iterable[str]) -> Scenario:
    if not (os.path.isfile(name) or os.path.isfile(PRESETS / f"{name}.toml")):
        raise unknown("task", name, known)
    return load_scenario(name)
