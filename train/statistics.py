"""Confidence intervals, and the verdict that follows from them."""

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95

Interval = tuple[float, float]


def interval(samples: np.ndarray) -> Interval | None:
    """Student's interval for the mean of independent samples; None for a single one."""
    if len(samples) < 2:
        return None
    error = np.std(samples, ddof=1) / np.sqrt(len(samples))
    mean, margin = np.mean(samples), stdtrit(len(samples) - 1, (1 + CONFIDENCE) / 2) * error
    return float(mean - margin), float(mean + margin)


def block_samples(saved: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """One sample for each time block, whose mean is the share `saved.sum() / cost.sum()`.

    Blocks differ in cost, so each is linearised about that ratio (the delta method).
    """
    if not cost.any():
        return np.zeros(len(cost))
    share = saved.sum() / cost.sum()
    return share + (saved - share * cost) / cost.mean()


def verdict(difference: Interval | None) -> str:
    """A win or a loss is claimed only where the interval of the paired difference excludes 0."""
    if difference and difference[0] > 0:
        return "better"
    if difference and difference[1] < 0:
        return "worse"
    return "no clear difference"
