"""What a suite's file says. Nothing heavy is imported to list its tasks."""

import functools
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

TRACKS = ("admit-evict", "slots", "messages")


@dataclass(frozen=True)
class Task:
    """One task of a suite. Its name is also that of its scenario.

    Attributes:
        name: as `leafcache list` shows it.
        summary: one line.
        view: what its caches may know.
        requests: how many a learner may simulate.
        trained_on: the task whose scenario a learner trains on: this one, except for transfer.
        status: "check" if the right result is a tie; it then counts in no aggregate. In suite v1,
            "shown" if the reference is a policy with the task's view. Otherwise "open".
        rule: the strongest rule with this view and channel, which scores 0.
        rule_settings: what that was tuned to.
        rule_savings: what it saves on each test seed.
        rule_validation: the same on each seed's validation requests.
        reference: the policy or bound that scores 1.
        reference_savings: what that saves, as a mean over the test seeds.
        track: "admit-evict", "slots" or "messages".
        in_slots: whether it is played in time slots.
        rule_blocks: on a trace, the rule's savings in each time block of the scored requests.
        bound: on a trace, what no policy can exceed, even if it knew all requests.
    """

    name: str
    summary: str
    view: str
    requests: int
    trained_on: str
    status: Literal["shown", "open", "check"]
    rule: str
    rule_settings: Mapping[str, float] = field(repr=False)
    rule_savings: list[float] = field(repr=False)
    rule_validation: list[float] = field(repr=False)
    reference: str
    reference_savings: float = field(repr=False)
    track: str = TRACKS[0]
    in_slots: bool = field(default=False, repr=False)
    rule_blocks: list[float] | None = field(default=None, repr=False)
    bound: float | None = field(default=None, repr=False)

    @property
    def room(self) -> float:
        """The savings that a score of 1 stands for, beyond the rule's."""
        return self.reference_savings - sum(self.rule_savings) / len(self.rule_savings)


@dataclass(frozen=True)
class Suite:
    """A run trains with a seed, and is scored on the test requests of the same seed."""

    name: str
    seeds: int
    quick_seeds: int
    quick_requests: int
    tasks: dict[str, Task]
    later_rules: Sequence[str] = ()  # baselines that are newer than its opponents
    version: int = 1  # of its protocol. From 2 on, opponents are also tuned for each level.


def rankings_of(tasks: Iterable[Task]) -> dict[str, list[str]]:
    """The tasks that are ranked together: a track's, but apart for the two games' channels."""
    found: dict[str, list[str]] = {}
    for task in tasks:
        game = " (in slots)" if task.in_slots else " (on replies)"
        found.setdefault(task.track + game * (task.track == "messages"), []).append(task.name)
    return found


@functools.cache
def suites() -> dict[str, Suite]:
    return {path.stem: _read(path) for path in sorted(Path(__file__).parent.glob("*.toml"))}


def all_tasks() -> dict[str, Task]:
    return {name: task for suite in suites().values() for name, task in suite.tasks.items()}


def task_of(scenario_name: str) -> Task | None:
    """A task whose settings were changed still gives its view and its budget."""
    from leafcache.envs.scenarios.loading import CHANGED  # which loads numba

    return all_tasks().get(scenario_name.removesuffix(CHANGED))


def load_task(name: str) -> Task:
    """Look up what a task fixes, such as the view to give an environment of its scenario.

    Args:
        name: one of those that `available()["tasks"]` lists.
    """
    if name not in (tasks := all_tasks()):
        from leafcache.envs.errors import unknown  # which loads numba

        raise unknown("task", name, tasks)
    return tasks[name]


def _read(path: Path) -> Suite:
    file = tomllib.loads(path.read_text())
    tasks = {
        name: Task(name, **{"requests": file["requests"], "trained_on": name} | table)
        for name, table in file["tasks"].items()
    }
    quick = file["quick"]["seeds"], file["quick"]["requests"]
    later = file.get("later_rules", ())
    return Suite(path.stem, file["seeds"], *quick, tasks, later, file.get("version", 1))
