"""From savings to normalised scores, and from those to a ranking."""

import itertools
from typing import Any

import numpy as np

from ..results.statistics import (
    interquartile_mean,
    interval,
    performance_profile,
    probability_of_improvement,
    verdict,
)
from ..tasks.suites import Task
from .entries import Entry

THRESHOLDS = np.linspace(-3, 2, 101).round(2)  # of the performance profiles
DIGITS = 8  # fewer than the rule's savings are stored with, so that a tie stays one

Scores = dict[str, np.ndarray]  # by label: [task, seed]


def scored(entry: Entry, task: Task) -> Entry:
    """The entry, with how it stands to the strongest rule on the same requests."""
    savings = np.array(entry["savings_by_seed"])
    rule = np.array(task.rule_savings[: len(savings)])
    lead = (savings - rule).round(DIGITS) + 0.0  # which turns -0.0 into 0.0
    difference = interval(lead)
    figures = {
        "savings": savings.mean(),
        "ratio_to_strongest": savings.mean() / rule.mean(),
        "difference_interval": difference,
        "verdict": verdict(difference),
        "score": lead.mean() / task.room,
        "score_by_seed": lead / task.room,
    }
    return figures | entry


def rankable(tasks: dict[str, dict[str, Any]]) -> Scores:
    """The scores of the policies that have one on every task that counts."""
    counted = [task["policies"] for task in tasks.values() if task["status"] != "check"]
    return {
        label: np.array([policies[label]["score_by_seed"] for policies in counted])
        for label in (counted[0] if counted else ())
        if all(label in one and one[label]["kind"] != "yardstick" for one in counted)
    }


def ranking(scores: Scores) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for label, table in scores.items():
        mean, bounds = interquartile_mean(table)
        low, high = bounds or (None, None)
        rows.append({"policy": label, "iqm": mean, "low": low, "high": high})
    return sorted(rows, key=lambda row: -row["iqm"])


def profiles(scores: Scores) -> dict[str, Any]:
    shares = {
        label: dict(
            zip(("share", "low", "high"), performance_profile(table, THRESHOLDS), strict=True)
        )
        for label, table in scores.items()
    }
    return {"thresholds": THRESHOLDS, "policies": shares}


def improvements(scores: Scores) -> dict[str, dict[str, dict[str, float]]]:
    """By the label of a policy, and then by that of its rival."""
    found: dict[str, dict[str, dict[str, float]]] = {label: {} for label in scores}
    for one, other in itertools.combinations(scores, 2):
        chance, low, high = probability_of_improvement(scores[one], scores[other])
        found[one][other] = {"probability": chance, "low": low, "high": high}
        found[other][one] = {"probability": 1 - chance, "low": 1 - high, "high": 1 - low}
    return found
