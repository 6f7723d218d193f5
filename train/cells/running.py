"""Running the cells that are not yet kept."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from leafcache.envs import InputError
from leafcache.envs.core.threads import thread_count
from leafcache.envs.helpers.progress import progress_bar

from .jobs import Job
from .local import run_locally
from .remote import run_on_ray
from .status import Status, Tracker
from .store import Store
from .worker import Cell

BAR = "{desc}: {percentage:3.0f}%|{bar:10}| {elapsed}{postfix}"


def worker_count(workers: int | None, ray: str | None) -> int:
    if workers is not None and ray is not None:
        raise InputError("--workers counts local processes; with --ray the cluster's CPUs decide")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r}")
    return workers or thread_count()


def run_cells(
    wanted: list[Job], store: Store, ray: str | None, workers: int, progress: bool
) -> tuple[dict[str, Cell], int]:
    """Every cell of these jobs, by its key; and how many of them the store had already."""
    cells = {key: cell for job in wanted for key in job.seeds if (cell := store.get(key, job))}
    reused = len(cells)
    if not (jobs := _missing(wanted, cells)):
        return cells, reused
    events = run_locally(jobs, workers) if ray is None else run_on_ray(jobs, ray)
    tracker = Tracker(jobs)
    with (
        contextlib.closing(events),
        progress_bar("cells", progress, total=1, bar_format=BAR) as bar,
    ):
        for job, event in events:
            if isinstance(event, Status):
                tracker.on_status(job, event)
            else:
                tracker.on_end(job, failed=any("error" in cell for cell in event))
                for key, cell in zip(job.seeds, event, strict=True):
                    cells[key] = cell if "error" in cell else store.put(key, cell, job)
            bar.n, bar.postfix = tracker.report()
            bar.refresh()
    return cells, reused


def _missing(wanted: list[Job], kept: Mapping[str, Cell]) -> list[Job]:
    """One job for each missing cell, but for the seeds of a rule, which share its tuning."""
    jobs, covered = [], set(kept)
    for job in wanted:
        missing = {key: seed for key, seed in job.seeds.items() if key not in covered}
        covered.update(missing)
        if job.spec.is_tuned:
            jobs += [replace(job, seeds=missing)] if missing else []
        else:
            jobs += [replace(job, seeds={key: seed}) for key, seed in missing.items()]
    # Training takes longest, and would leave cores idle if it came last. One cell of each learner
    # goes first, so that the time for the rest can be estimated.
    firsts = {job.label: job for job in reversed(jobs) if job.spec.is_learner}
    return sorted(jobs, key=lambda job: (not job.spec.is_learner, firsts.get(job.label) is not job))
