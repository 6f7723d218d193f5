"""From savings to normalised scores, and from those to a ranking."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from leafcache.envs.helpers.files import plain

from ..results.statistics import (
    block_interval,
    interquartile_mean,
    interval,
    margin,
    performance_profile,
    probability_of_improvement,
    trace_interval,
    verdict,
)
from ..tasks.suites import Task
from .entries import Entry

THRESHOLDS = np.linspace(-3, 2, 101).round(2)  # of the performance profiles
DIGITS = 8  # fewer than the rule's savings are stored with, so that a tie stays one


class Scores(NamedTuple):
    by_seed: np.ndarray  # [task, seed]
    by_block: list[np.ndarray]  # for each task; empty unless it is a trace


def scored(entry: Entry, task: Task) -> Entry:
    """The entry, with how it stands to the strongest rule on the same requests."""
    savings = np.array(entry["savings_by_seed"])
    rule = np.array(task.rule_savings[: len(savings)])
    lead = (savings - rule).round(DIGITS) + 0.0  # which turns -0.0 into 0.0
    difference, by_block = interval(lead), {}
    if task.rule_blocks:
        blocks = np.subtract(entry["savings_by_block"], task.rule_blocks).round(DIGITS)
        blocks += lead.mean() - blocks.mean()  # a quick run has only some of the rule's seeds
        difference, by_block = trace_interval(blocks, lead), {"score_by_block": blocks / task.room}
    figures = {
        "savings": savings.mean(),
        "ratio_to_strongest": savings.mean() / rule.mean(),
        "difference_interval": difference,
        "verdict": verdict(difference),
        "score": lead.mean() / task.room,
        "score_by_seed": lead / task.room,
    }
    return figures | by_block | entry


def aggregates(tasks: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Of the policies that have a score on every one of these tasks that counts."""
    counted = [task for task in tasks.values() if task["status"] != "check"]
    entries = {
        label: [task["policies"][label] for task in counted]
        for label in (counted[0]["policies"] if counted else ())
        if all(
            label in task["policies"] and task["policies"][label]["kind"] != "yardstick"
            for task in counted
        )
    }
    scores = {
        label: Scores(
            np.array([entry["score_by_seed"] for entry in own]),
            [np.array(entry.get("score_by_block", ())) for entry in own],
        )
        for label, own in entries.items()
    }
    found = {"ranking": ranking(scores), "profiles": profiles(scores)}
    return plain(found | {"improvement": improvements(scores)})


def ranking(scores: dict[str, Scores]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for label, own in scores.items():
        mean, bounds = interquartile_mean(own.by_seed, _margins(own.by_block))
        low, high = bounds or (None, None)
        rows.append({"policy": label, "iqm": mean, "low": low, "high": high})
    return sorted(rows, key=lambda row: -row["iqm"])


def profiles(scores: dict[str, Scores]) -> dict[str, Any]:
    shares = {}
    for label, own in scores.items():
        profile = performance_profile(own.by_seed, THRESHOLDS, _margins(own.by_block))
        shares[label] = dict(zip(("share", "low", "high"), profile, strict=True))
    return {"thresholds": THRESHOLDS, "policies": shares}


def improvements(scores: dict[str, Scores]) -> dict[str, dict[str, dict[str, float]]]:
    """By the label of a policy, and then by that of its rival."""
    found: dict[str, dict[str, dict[str, float]]] = {label: {} for label in scores}
    for (one, own), (other, rival) in itertools.combinations(scores.items(), 2):
        margins = _margins(map(np.subtract, own.by_block, rival.by_block))
        chance, low, high = probability_of_improvement(own.by_seed, rival.by_seed, margins)
        found[one][other] = {"probability": chance, "low": low, "high": high}
        found[other][one] = {"probability": 1 - chance, "low": 1 - high, "high": 1 - low}
    return found


def _margins(by_block: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([margin(block_interval(one)) if len(one) else 0.0 for one in by_block])
