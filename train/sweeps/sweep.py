"""`sweep`: run the cells that are not yet kept, and report on them all."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from leafcache.baselines.registry import BASELINES
from leafcache.envs import InputError
from leafcache.envs.core.threads import thread_count

from .grid import read_grid
from .jobs import Cell, Job
from .local import run_locally
from .planning import plan
from .remote import run_on_ray
from .results import Sweep
from .store import Store, check_folder, open_store


def sweep(
    file: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    ray: str | None = None,
    workers: int | None = None,
    allow_code: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run every policy with every seed, in every scenario, at every point of a grid.

    A cell that fails does not raise: it is listed in the result's `failed`.

    Args:
        file: a sweep file (see docs/sweeps.md), or a dict with the same keys, whose policies may
            also be your own classes, functions and objects.
        out: a folder that is new, empty, or an earlier sweep's, whose cells are reused.
        ray: the address of a Ray cluster, or "auto". By default the cells run on this machine.
        workers: how many local processes to use; by default one for each core.
        allow_code: import the `module:object` policies that the file names.
        progress: show a progress bar on standard error.
    """
    workers, grid = worker_count(workers, ray), read_grid(file)
    check_folder(out)  # before a long trace is read
    groups = plan(grid, allow_code)
    with open_store(out) as store:
        cells, reused = run_cells([group.job for group in groups], store, ray, workers, progress)
        result = Sweep.of(grid, groups, cells, reused)
        result.write(store.folder)
    return result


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
    keys = {key for job in wanted for key in job.seeds}
    cells = {key: cell for key in keys if (cell := store.get(key))}
    reused = len(cells)
    if jobs := _missing(wanted, cells):
        finished = run_locally(jobs, workers) if ray is None else run_on_ray(jobs, ray)
        options: dict[str, Any] = {"unit": "cell", "leave": False, "disable": not progress}
        with contextlib.closing(finished), tqdm(total=len(keys), initial=reused, **options) as bar:
            for job, results in finished:
                for key, cell in zip(job.seeds, results, strict=True):
                    cells[key] = cell
                    if "error" not in cell:
                        store.put(key, cell)
                    elif progress:
                        bar.set_postfix_str(f"failed: {cell['error']:.60}")
                bar.update(len(results))
    return cells, reused


def _missing(wanted: list[Job], kept: Mapping[str, Cell]) -> list[Job]:
    """One job for each missing cell, but for the seeds of a baseline, which share its tuning."""
    jobs, covered = [], set(kept)
    # Training takes longest, and would leave cores idle if it came last.
    for job in sorted(wanted, key=lambda job: not job.recipe.training):
        missing = {key: seed for key, seed in job.seeds.items() if key not in covered}
        covered.update(missing)
        baseline = BASELINES.get(name) if isinstance(name := job.recipe.policy, str) else None
        if baseline and baseline.settings in ("tuned", "known"):
            jobs += [replace(job, seeds=missing)] if missing else []
        else:
            jobs += [replace(job, seeds={key: seed}) for key, seed in missing.items()]
    return jobs
