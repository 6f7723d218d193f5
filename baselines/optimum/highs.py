"""HiGHS, set up the same way for every method."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from leafcache.envs.helpers.interrupts import stop_if_cancelled

TOLERANCE = 1e-9  # for numbers scaled to about 1


def maximiser() -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("parallel", "off")  # `threads` would clash with other users of HiGHS
    highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return highs


def add_rows(highs: highspy.Highs, limits: np.ndarray) -> None:
    """Add empty rows, each of which may sum to at most its limit."""
    count, none = len(limits), np.zeros(0, dtype=np.int32)
    highs.addRows(count, np.full(count, -np.inf), limits, 0, none, none, np.zeros(0))


def add_columns(
    highs: highspy.Highs, gains: np.ndarray, limits: np.ndarray | float, entries: Any
) -> None:
    """Add variables that run from 0 to their limit. `entries` is a dense or sparse matrix."""
    count, entries = len(gains), sparse.csc_array(entries)
    bounds = np.zeros(count), np.full(count, limits, dtype=float)
    highs.addCols(
        count, gains, *bounds, entries.nnz, entries.indptr[:-1], entries.indices, entries.data
    )


def run_to_optimum(highs: highspy.Highs) -> None:
    stop_if_cancelled()
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}")
