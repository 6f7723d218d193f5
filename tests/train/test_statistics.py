import numpy as np
import pytest
from scipy import signal, stats

from leafcache.train import compare
from leafcache.train.results.statistics import (
    block_interval,
    block_samples,
    correlation,
    interquartile_mean,
    interval,
    performance_profile,
    probability_of_improvement,
    trace_interval,
    verdict,
)


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize("count", [2, 5, 40])
def test_the_interval_is_students(count):
    samples = np.random.default_rng(count).normal(3, 2, count)
    assert interval(samples) == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())


def test_one_sample_gives_no_interval_and_no_win():
    assert interval(np.array([0.5])) is block_interval(np.array([0.5])) is None
    assert interquartile_mean(np.array([[0.2], [0.4]])) == (pytest.approx(0.3), None)
    assert verdict(None) == "no clear difference"


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ((0.1, 0.2), "better"),
        ((-0.2, -0.1), "worse"),
        ((-0.1, 0.2), "no clear difference"),
        ((0.0, 0.0), "no clear difference"),
    ],
)
def test_a_verdict_needs_an_interval_that_excludes_zero(bounds, expected):
    assert verdict(bounds) == expected


def test_compare_judges_as_the_paired_t_test_does():
    small = {"workload": {"items": 200, "requests": 2000, "warmup": 1000}}
    small["cluster"] = {"leaves": 3, "leaf_capacity": "10 items"}
    result = compare(small, "lru,local-greedy", seeds=4)
    test = stats.ttest_rel(*(result[name]["savings_by_seed"] for name in ("lru", "local-greedy")))
    assert result["lru"]["difference_interval"] == pytest.approx(test.confidence_interval())
    assert test.pvalue < 0.05
    assert result["lru"]["verdict"] == "worse"


def test_a_trace_is_judged_over_its_time_blocks():
    items = np.random.default_rng(0).zipf(1.2, 5000) % 500
    result = compare({"item": items}, "lru,local-greedy")
    pair = ("lru", result.opponent)
    ours, theirs = (np.array(result[name]["savings_over_time"][1]) for name in pair)
    assert result.intervals_over == "time blocks"
    assert len(ours) == 20  # of one cost each, so a block's sample is its savings
    assert result["lru"]["savings_interval"] == pytest.approx(block_interval(ours))
    assert result["lru"]["difference_interval"] == pytest.approx(block_interval(ours - theirs))
    assert result["lru"]["difference_correlation"] == pytest.approx(correlation(ours - theirs))


def test_five_seeds_cover_the_mean_as_often_as_promised():
    runs = np.random.default_rng(0).normal(0.4, 0.01, (4000, 5))
    assert coverage(map(interval, runs), 0.4) == pytest.approx(0.95, abs=0.012)


def test_blocks_of_unequal_cost_cover_the_share_saved():
    rng = np.random.default_rng(0)
    cost = rng.uniform(1, 3, (3000, 20))
    saved = cost * (0.1 * cost + rng.normal(0, 0.05, cost.shape))  # busy blocks save more
    samples = list(map(block_samples, saved, cost))
    assert samples[0].mean() == pytest.approx(saved[0].sum() / cost[0].sum())
    truth = 0.1 * (13 / 3) / 2  # E[0.1 cost^2] / E[cost]
    assert coverage(map(block_interval, samples), truth) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("alike", "widened", "plain"),
    [(0, 0.96, 0.95), (0.3, 0.93, 0.85), (0.6, 0.91, 0.67), (0.8, 0.88, 0.46)],
)
def test_correlated_blocks_are_covered_as_the_docs_state(alike, widened, plain):
    noise = np.random.default_rng(0).normal(size=(3000, 100))
    series = signal.lfilter([1], [1, -alike], noise)[:, -20:]
    assert coverage(map(block_interval, series), 0) == pytest.approx(widened, abs=0.02)
    assert coverage(map(interval, series), 0) == pytest.approx(plain, abs=0.02)


def test_on_a_trace_the_errors_of_time_and_of_training_are_both_covered():
    rng = np.random.default_rng(0)
    runs = rng.normal(size=(1000, 1, 20)) + rng.normal(0, 0.7, size=(1000, 5, 1))
    assert 0.94 < coverage([trace_interval(one.mean(0), one.mean(1)) for one in runs], 0) < 0.995
    assert coverage([block_interval(one.mean(0)) for one in runs], 0) < 0.9
    assert coverage([interval(one.mean(1)) for one in runs], 0) < 0.92


def test_an_error_that_all_seeds_share_widens_every_aggregate():
    scores, margins = np.full((1, 5), 0.5), np.array([1.0])
    assert interquartile_mean(scores, margins)[1] == pytest.approx((-0.5, 1.5), abs=0.05)
    assert probability_of_improvement(scores, 0 * scores) == (1, 1, 1)
    assert probability_of_improvement(scores, 0 * scores, margins) == (1, 0, 1)
    profile = performance_profile(scores, np.array([-0.7, 0, 1.7]), margins)
    assert profile.tolist() == [[1, 1, 0], [1, 0, 0], [1, 1, 0]]


def test_correlation_tells_drift_from_alternation():
    assert correlation(np.arange(5.0)) == pytest.approx(0.4)
    assert correlation(np.array([1.0, -1, 1, -1])) == pytest.approx(-0.75)
    assert block_interval(np.zeros(20)) == (0, 0)


def test_the_interquartile_mean_drops_a_quarter_at_each_end():
    scores = np.array([[-1000, 1.0], [2, 3], [4, 9], [10, 1000]])
    assert interquartile_mean(scores)[0] == pytest.approx((2 + 3 + 4 + 9) / 4)


def test_differences_between_scenarios_are_not_counted_as_luck():
    assert interquartile_mean(np.repeat([[1.0], [2], [4], [9]], 5, axis=1)) == (3, (3, 3))


def test_with_nothing_to_trim_the_bootstrap_agrees_with_student():
    scores = np.array([[0.31, 0.35, 0.42]])
    assert interquartile_mean(scores)[1] == pytest.approx(interval(scores[0]), rel=0.02)


@pytest.mark.parametrize(("draws", "least"), [(4, 0.95), (1, 0.9)], ids=["own", "shared"])
def test_the_interquartile_mean_is_covered_whether_or_not_scenarios_share_luck(draws, least):
    rng, levels = np.random.default_rng(0), np.arange(4.0)[:, None]
    bounds = [interquartile_mean(levels + rng.normal(size=(draws, 5)))[1] for _ in range(200)]
    assert coverage(bounds, 1.5) >= least
    assert coverage(bounds, 3.5) < 0.2  # and not by being wide enough for anything


def test_the_probability_of_improvement_is_mann_and_whitneys_over_the_scenarios():
    one, other = np.random.default_rng(0).integers(4, size=(2, 6, 5))
    wins = [stats.mannwhitneyu(*pair).statistic / 25 for pair in zip(one, other, strict=True)]
    chance, low, high = probability_of_improvement(one, other)
    assert chance == pytest.approx(np.mean(wins)) and low < chance < high
    assert probability_of_improvement(one + 4, other) == (1, 1, 1)


def test_a_profile_counts_runs_and_redraws_seeds_only_within_a_scenario():
    scores = np.array([[0.0, 0.0, 1.0, 1.0], [5.0, 5.0, 5.0, 5.0]])
    share, low, high = performance_profile(scores, np.array([-1, 0, 1, 5]))
    assert share.tolist() == [1, 0.75, 0.5, 0]
    assert (low.tolist(), high.tolist()) == ([1, 0.5, 0.5, 0], [1, 1, 0.5, 0])
