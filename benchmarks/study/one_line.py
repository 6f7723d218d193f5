"""A one-line rule to hold a learner against on a trace: a weighted sum of twelve columns."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from leafcache.baselines import score_rule
from leafcache.envs import Scenario, load_scenario
from leafcache.envs.scenarios.episode import Episode

COMMON = [
    *("local_count_1000", "local_count_16000", "local_since_first", "local_since_last"),
    *("sole_copy", "size", "is_request"),
]
COLUMNS = {
    "cluster": [*COMMON, *(f"cluster_count_{t}" for t in (250, 1000, 4000, 16000)), "since_last"],
    "own": [
        *(*COMMON, "local_count_250", "local_count_4000"),
        *("served_count_1000", "served_count_16000", "since_served"),
    ],
}
CANDIDATES = 20
REPLAYS = 600


def one_line_rule(preset: str, view: str) -> Any:
    """The rule, fitted within the trace's warm-up."""
    episode = load_scenario(preset).episode()
    within = {
        "workload.requests": episode.warmup,
        "workload.warmup": episode.warmup // 3,
        "cluster.leaf_capacity": float(episode.network.capacity[0]),
    }
    scenario = load_scenario(preset, within)
    return fitted(scenario, scenario.episode(), view)


def fitted(scenario: Scenario, episode: Episode, view: str) -> Any:
    """The rule, with weights from a Nelder-Mead search on this episode."""

    def loss(weights: np.ndarray) -> float:
        return -_rule(weights.copy(), view).replay(scenario, episode).savings

    start = np.array([0.5 * ("count" in name) + (name == "sole_copy") for name in COLUMNS[view]])
    simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
    options = {"maxfev": REPLAYS, "adaptive": True, "initial_simplex": simplex}
    return _rule(minimize(loss, start, method="Nelder-Mead", options=options).x, view)


def _rule(weights: np.ndarray, view: Any) -> Any:
    def weighted_sum(row: np.ndarray) -> float:
        return (weights * row).sum()

    return score_rule(weighted_sum, view=view, candidates=CANDIDATES, columns=COLUMNS[view])
