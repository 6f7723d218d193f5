"""Moving nodes off each other, and off links that are not theirs. Points are complex numbers."""

import numpy as np
from scipy.spatial import KDTree

from .positions import scattered

STEPS = 240
MAX_PAIRS = 20_000  # of a node and a link; beyond that, links cross nodes wherever they stand


def spread(
    targets: np.ndarray, ends: np.ndarray, spacing: np.ndarray, corners: np.ndarray
) -> np.ndarray:
    """Points near `targets` and between two `corners`, each with the radius `spacing` to itself."""
    points = targets + 0.02 * spacing * scattered(len(targets))
    avoids_links = 0 < len(targets) * len(ends) <= MAX_PAIRS
    for step in range(STEPS):
        left = max(0.0, 1 - step / (0.8 * STEPS))
        points = points + 0.08 * left * (targets - points)
        if avoids_links and 0.2 * STEPS < step < 0.95 * STEPS:
            points = points + _off_links(points, ends, 0.85 * spacing[:, None])
        points = points + _apart(points, spacing)
        points = points.real.clip(*corners.real) + 1j * points.imag.clip(*corners.imag)
    return points


def from_links(points: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """[point, link] -> the step to the point from the nearest spot on the link."""
    along, offsets = stops - starts, points[:, None] - starts
    shares = (offsets * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-9)
    return offsets - shares.clip(0, 1) * along


def _apart(points: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    tree = KDTree(np.column_stack([points.real, points.imag]))
    one, other = tree.query_pairs(2 * spacing.max(), output_type="ndarray").T
    between = points[one] - points[other]
    between = np.where(between == 0, 1e-6 * scattered(len(points))[one], between)
    pushes = 0.4 * np.maximum(0, (spacing[one] + spacing[other]) / np.abs(between) - 1) * between
    moves = np.zeros_like(points)
    np.add.at(moves, one, pushes)
    np.add.at(moves, other, -pushes)
    return _at_most(moves, spacing.min())


def _off_links(points: np.ndarray, ends: np.ndarray, clearance: np.ndarray) -> np.ndarray:
    away = from_links(points, *points[ends.T])
    lengths = np.maximum(np.abs(away), 1e-9)
    pushes = 0.3 * np.maximum(0, clearance - lengths) * away / lengths
    pushes[ends.T, np.arange(len(ends))] = 0
    moves = pushes.sum(axis=1)
    for side in ends.T:
        np.add.at(moves, side, -pushes.sum(axis=0) / 2)
    return _at_most(moves, clearance.min() / 3)


def _at_most(moves: np.ndarray, length: float) -> np.ndarray:
    return moves * length / np.maximum(np.abs(moves), length)
