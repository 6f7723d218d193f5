"""A user's own suite, as a TOML file. docs/suite.md has its keys."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.core.views import View
from leafcache.envs.errors import unknown
from leafcache.envs.helpers.files import check_version
from leafcache.envs.helpers.settings import Count, Settings
from leafcache.envs.helpers.toml_files import read_toml

from .suites import Suite, all_tasks

FORMAT_VERSION = 1
Budget = Annotated[Count, Field(ge=1)]
Seeds = Annotated[Count, Field(ge=2, le=1_000)]


class TaskTable(Settings):
    scenario: str | dict[str, Any] | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    view: View = "own"
    requests: Budget | None = None
    trained_on: str | None = None
    summary: str = "A task of your own"
    check: bool = False


class QuickTable(Settings):
    seeds: Seeds | None = None
    requests: Budget | None = None


class SuiteTable(Settings):
    seeds: Seeds | None = None
    requests: Budget | None = None
    quick: dict[str, Any] = Field(default_factory=dict)
    tasks: dict[str, Any] = Field(min_length=1)


class SuiteFile:
    """What the file leaves out is as in the `usual` suite. Its `suite` has no tasks yet."""

    def __init__(self, path: Path, usual: Suite) -> None:
        content = read_toml(path)
        check_version(content.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, path)
        table = SuiteTable.parse(content, "suite")
        quick, seeds = QuickTable.parse(table.quick, "quick"), table.seeds or usual.seeds
        self.folder, self.requests = path.absolute().parent, table.requests
        self.suite = Suite(
            path.name,
            seeds,
            min(seeds, quick.seeds or usual.quick_seeds),
            quick.requests or usual.quick_requests,
            {},
            version=usual.version,
        )
        self.tasks = {
            name: TaskTable.parse(task, f"tasks.{name}") for name, task in table.tasks.items()
        }
        for name, task in self.tasks.items():
            if not name.strip() or name != name.strip() or "," in name:
                raise InputError(f"tasks.{name!r}: --tasks could not name it; choose another name")
            if (source := task.trained_on or name) not in self.tasks:
                raise InputError(f"tasks.{name}.trained_on: {unknown('task', source, self.tasks)}")
            if self.tasks[source].view != task.view:
                raise InputError(f"tasks.{name} needs the view of {source}, on which it trains")

    def scenario(self, name: str) -> Scenario:
        """Under the task's name."""
        task, file = self.tasks[name], self.folder / f"{name}.toml"
        source = task.scenario or (file if os.path.isfile(file) else name)
        try:
            with contextlib.chdir(self.folder):  # every kind of path in the file starts from there
                scenario = load_scenario(source, _dotted(task.set))
        except InputError as error:
            raise InputError(f"tasks.{name}: {error}") from None
        if name in all_tasks() and scenario.name != name:
            raise InputError(f"tasks.{name}: a frozen task has this name; choose another")
        return replace(scenario, name=name)


def _dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `cluster.leaves = 4` as a table within a table, unless the key is in quotes."""
    found: dict[str, Any] = {}
    for key, value in changes.items():
        is_table = isinstance(value, Mapping) and "." not in key
        found |= {f"{key}.{k}": v for k, v in value.items()} if is_table else {key: value}
    return found
