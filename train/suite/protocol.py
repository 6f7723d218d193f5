"""The part of a suite that one call of `bench` runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from leafcache.envs import InputError
from leafcache.envs.errors import unknown

from ..tasks.suites import Suite, Task, suites


@dataclass(frozen=True)
class Protocol:
    suite: Suite
    tasks: list[Task]
    quick: bool

    @classmethod
    def of(cls, suite: str, tasks: str | Sequence[str] | None, quick: bool) -> "Protocol":
        if suite not in suites():
            raise unknown("suite", suite, suites())
        known = suites()[suite].tasks
        if isinstance(tasks, str):
            tasks = [name.strip() for name in tasks.split(",") if name.strip()]
        chosen = list(known if tasks is None else tasks)
        if not chosen:
            raise InputError("there is no task to run")
        for name in chosen:
            if name not in known:
                raise unknown("task", name, known)
        return cls(suites()[suite], [task for name, task in known.items() if name in chosen], quick)

    @property
    def seeds(self) -> list[int]:
        return list(range(self.suite.quick_seeds if self.quick else self.suite.seeds))

    def requests(self, task: Task) -> int:
        return self.suite.quick_requests if self.quick else task.requests

    @property
    def caveat(self) -> str | None:
        """Why its results cannot stand beside published ones, if they cannot."""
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
