"""How far the running jobs are, and how long all jobs will still take."""

import time
from collections import Counter
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from tqdm import tqdm

from .jobs import Job

POLL_SECONDS = 1
LEAST_SHARE = 0.1  # of its training, from which a running job's whole time is estimated


class Status(NamedTuple):
    activity: str = "preparing"  # or, for example, "training ppo"
    share: float = 0.0


class Tracker:
    """A job is expected to take as long as the finished jobs of its policy did on average."""

    def __init__(self, jobs: list[Job], clock: Callable[[], float] = time.monotonic) -> None:
        self.clock, self.began = clock, clock()
        self.unfinished = Counter(job.label for job in jobs)
        self.cells, self.done, self.failed = sum(len(job.seeds) for job in jobs), 0, 0
        self.running: dict[int, tuple[Job, float, Status]] = {}  # with the time of its start
        self.finished = Counter[str]()
        self.seconds = dict.fromkeys(self.unfinished, 0.0)  # of the finished jobs, by label
        self.learners = {job.label for job in jobs if job.spec.is_learner}
        self.workers = 1

    def on_status(self, job: Job, status: Status) -> None:
        start = self.running[id(job)][1] if id(job) in self.running else self.clock()
        self.running[id(job)] = job, start, status
        self.workers = max(self.workers, len(self.running))

    def on_end(self, job: Job, failed: bool) -> None:
        start = self.running.pop(id(job))[1] if id(job) in self.running else self.clock()
        self.seconds[job.label] += self.clock() - start
        self.finished[job.label] += 1
        self.unfinished[job.label] -= 1
        self.done, self.failed = self.done + len(job.seeds), self.failed + failed * len(job.seeds)

    def seconds_left(self) -> float | None:
        """None until every learner has run far enough. Other policies stand in for each other."""
        now = self.clock()
        seconds, counts = dict(self.seconds), self.finished.copy()
        for job, start, status in self.running.values():
            if status.activity.startswith("training") and status.share >= LEAST_SHARE:
                seconds[job.label] += (now - start) / status.share
                counts[job.label] += 1
        means = {label: seconds[label] / count for label, count in counts.items()}
        if not means or not means.keys() >= self.learners:
            return None
        usual = fmean([means[label] for label in means.keys() - self.learners] or [0])
        left = sum(count * means.get(label, usual) for label, count in self.unfinished.items())
        for job, start, _ in self.running.values():
            left -= min(now - start, means.get(job.label, usual))
        return max(0.0, left) / max(1, min(self.workers, self.unfinished.total()))

    def report(self) -> tuple[float, str]:
        """The share that is done, of the time or else of the cells; and a line of text."""
        left, passed = self.seconds_left(), self.clock() - self.began
        parts = [f"{self.done} of {self.cells} done"]
        parts += [f"{self.failed} failed"] * bool(self.failed)
        parts += [] if left is None else [f"about {tqdm.format_interval(left)} left"]
        parts += [
            f"{job.scenario}: {status.activity} {status.share:.0%}"
            for job, _, status in list(self.running.values())[:4]
        ]
        share = passed / (passed + left) if left else self.done / self.cells
        return share, ", ".join(parts)
