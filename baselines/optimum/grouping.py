"""The relaxed problem is linear in bytes, so equal items can be merged and split again later."""

import numpy as np

ROUNDING = 1e-11  # a share this near to none or all is rounding error


def group_equal(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group equal columns: one column of each group, and the group of each column."""
    columns = np.ascontiguousarray(table.T + 0.0)  # -0.0 and 0.0 must have the same bytes
    keys = columns.view(f"V{8 * len(table)}" if len(table) > 1 else float).ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return np.take(table, first, axis=1), group


def cut(sizes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Lay items end to end and cut off `lengths`: the share of each item (column) in each piece."""
    starts, cuts = np.cumsum(sizes) - sizes, np.r_[0, np.cumsum(lengths)]
    return np.diff(np.clip((cuts[:, None] - starts) / sizes, 0, 1), axis=0)


def snap(placement: np.ndarray) -> np.ndarray:
    """Round shares that are within `ROUNDING` of 0 or 1."""
    placement[placement < ROUNDING] = 0
    placement[placement > 1 - ROUNDING] = 1
    return placement
