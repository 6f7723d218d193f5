"""Confidence intervals, and the verdict that follows from them."""

from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

CONFIDENCE = 0.95
FEWEST_BLOCKS = 3  # what a trace's blocks are worth, however alike their neighbours are
RESAMPLES = 2_000
NORMAL_QUANTILE = ndtri((1 + CONFIDENCE) / 2)

Interval = tuple[float, float]
Margins = np.ndarray | float  # by scenario, of an error that all its seeds share, as on a trace


def interval(samples: np.ndarray) -> Interval | None:
    """Student's interval for the mean of independent samples; None for a single one."""
    return _mean_interval(samples, len(samples))


def block_samples(saved: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """One sample for each time block, whose mean is the share `saved.sum() / cost.sum()`.

    Blocks differ in cost, so each is linearised about that ratio (the delta method).
    """
    if not cost.any():
        return np.zeros(len(cost))
    share = saved.sum() / cost.sum()
    return share + (saved - share * cost) / cost.mean()


def block_interval(samples: np.ndarray) -> Interval | None:
    """The interval for the mean of consecutive blocks, widened where neighbours are alike.

    The blocks count as the number of independent samples that an AR(1) series would be worth.
    """
    count, measured = len(samples), correlation(samples)
    alike = np.clip(measured + (1 + 3 * measured) / count, 0, 1)  # a short series understates it
    worth = count * (1 - alike) / (1 + alike)
    return _mean_interval(samples, min(count, max(worth, FEWEST_BLOCKS)))


def trace_interval(blocks: np.ndarray, by_seed: np.ndarray) -> Interval | None:
    """On a trace, the interval over time blocks, widened by the one over seeds.

    Seeds share their requests, so neither error shows in the other. They add as independent ones.
    """
    if (over_time := block_interval(blocks)) is None or np.ptp(by_seed) == 0:
        return over_time
    return _widened(over_time, margin(interval(by_seed)))


def margin(bounds: Interval | None) -> float:
    """Half of the interval's width."""
    return (bounds[1] - bounds[0]) / 2 if bounds else 0.0


def correlation(samples: np.ndarray) -> float:
    """How much each sample resembles the next: the autocorrelation at lag 1."""
    centred = samples - samples.mean()
    return float(centred[1:] @ centred[:-1] / spread) if (spread := centred @ centred) else 0.0


def verdict(difference: Interval | None) -> str:
    """A win or a loss is claimed only where the interval of the paired difference excludes 0."""
    if difference and difference[0] > 0:
        return "better"
    if difference and difference[1] < 0:
        return "worse"
    return "no clear difference"


def ratio(savings: float | None, other: float | None) -> float | None:
    """None unless the other saved something: over a loss, a greater loss would look like a win."""
    return savings / other if savings is not None and other is not None and other > 0 else None


def interquartile_mean(scores: np.ndarray, margins: Margins = 0) -> tuple[float, Interval | None]:
    """The mean of the middle half of `scores[scenario, seed]`, and its bootstrap interval.

    Seeds are redrawn within each scenario. Similar scenarios share a seed's noise, so they are
    also redrawn for all scenarios at once, and the larger error counts. Student's quantile stands
    in for the bootstrap's own, which is far too near with a handful of seeds.
    """
    from scipy.stats import bootstrap, trim_mean  # slow to import

    def middle(*strata: np.ndarray, axis: int = -1) -> np.ndarray:
        return trim_mean(np.concatenate(strata, axis), 0.25, axis)

    estimate, seeds = float(middle(*scores)), scores.shape[1]
    if seeds < 2:
        return estimate, None
    options: dict[str, Any] = {
        "n_resamples": RESAMPLES,
        "batch": 1 + 2**22 // scores.size,
        "rng": 0,
    }
    error = max(
        bootstrap(list(scores), middle, paired=at_once, method="basic", **options).standard_error
        for at_once in (False, True)
    )
    bounds = _around(estimate, error * np.sqrt(seeds / (seeds - 1)), seeds)
    if np.any(margins):
        shifted = (scores + _shifts(margins)).reshape(RESAMPLES, -1)
        bounds = _widened(bounds, NORMAL_QUANTILE * middle(shifted).std())
    return estimate, bounds


def performance_profile(
    scores: np.ndarray, thresholds: np.ndarray, margins: Margins = 0
) -> np.ndarray:
    """The share of `scores[scenario, seed]` above each threshold; and its lower and upper band."""

    def shares(table: np.ndarray) -> np.ndarray:
        return (table[..., None] > thresholds).mean(axis=(-3, -2))

    [redrawn] = _redrawn(scores)
    return np.array([shares(scores), *_percentiles(shares(redrawn + _shifts(margins)))])


def probability_of_improvement(
    one: np.ndarray, other: np.ndarray, margins: Margins = 0
) -> tuple[float, float, float]:
    """The chance that a run of `one` beats a run of `other` on a scenario; and its interval.

    That is Mann and Whitney's statistic, with a tie as half a win, averaged over the scenarios
    (Agarwal et al., 2021). Both tables are `[scenario, seed]`, and the `margins` are those of their
    difference.
    """

    def chance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        signs = np.sign(first[..., :, None] - second[..., None, :])
        return (1 + signs.mean(axis=(-3, -2, -1))) / 2

    first, second = _redrawn(one, other)
    low, high = _percentiles(chance(first + _shifts(margins), second))
    return float(chance(one, other)), float(low), float(high)


def _redrawn(*tables: np.ndarray) -> list[np.ndarray]:
    """The stratified bootstrap: `RESAMPLES` of each table, with seeds redrawn in each scenario."""
    rng = np.random.default_rng(0)
    draws = (rng.integers(table.shape[1], size=(RESAMPLES, *table.shape)) for table in tables)
    return [np.take_along_axis(t[None], seeds, 2) for t, seeds in zip(tables, draws, strict=True)]


def _shifts(margins: Margins) -> np.ndarray:
    """Normal errors with these margins, as [resample, scenario, 1]."""
    draws = np.random.default_rng(1).normal(size=(RESAMPLES, np.size(margins)))
    return (draws * margins / NORMAL_QUANTILE)[..., None]


def _widened(bounds: Interval, other_margin: float) -> Interval:
    middle, wider = sum(bounds) / 2, float(np.hypot(margin(bounds), other_margin))
    return middle - wider, middle + wider


def _percentiles(resamples: np.ndarray) -> np.ndarray:
    return np.quantile(resamples, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)


def _mean_interval(samples: np.ndarray, worth: float) -> Interval | None:
    if len(samples) < 2:
        return None
    return _around(np.mean(samples), np.std(samples, ddof=1) / np.sqrt(worth), worth)


def _around(estimate: float, error: float, samples: float) -> Interval:
    margin = stdtrit(samples - 1, (1 + CONFIDENCE) / 2) * error
    return float(estimate - margin), float(estimate + margin)
