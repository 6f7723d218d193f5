"""`sweep`: run the cells that are not yet kept, and report on them all."""

import os
from collections.abc import Mapping
from typing import Any

from ..cells.running import run_cells, worker_count
from ..cells.store import check_folder, open_store
from .grid import read_grid
from .planning import plan
from .results import Sweep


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
        progress: show progress on standard error.
    """
    workers, grid = worker_count(workers, ray), read_grid(file)
    check_folder(out)  # before a long trace is read
    groups = plan(grid, allow_code)
    with open_store(out) as store:
        cells, reused = run_cells([group.job for group in groups], store, ray, workers, progress)
        result = Sweep.of(grid, groups, cells, reused)
        result.write(store.folder)
    return result
