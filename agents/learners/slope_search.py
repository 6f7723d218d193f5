"""Coordinate search on `slope`, the linear term of a policy's scores, for realised savings.

Demand says what a copy would earn, but not what evicting it costs: a young item is soon fetched
again, and a duplicate can be dropped once its demand falls. Whole replays do measure that.
"""

import dataclasses

import numpy as np

from leafcache.agents import Policy
from leafcache.envs import COLUMNS, Scenario

# The columns on which the slope is searched, each with the step that probes it.
PROBES = {"since_first": 0.1, "sole_copy": 0.4, "is_request": 0.1, "since_last": 0.03, "size": 0.05}


def improve_slope(policy: Policy, scenario: Scenario, seed: int) -> tuple[np.ndarray, float, int]:
    """Try a step each way along each column, on one training episode, and keep those that help.

    Returns the slope, its savings, and the approximate number of decisions played.
    """
    episode, decisions = scenario.episode(seed, "train").kept(), 0

    def savings(slope: np.ndarray) -> float:
        nonlocal decisions
        changed = dataclasses.replace(policy, weights={**policy.weights, "slope": slope})
        outcome = changed.replay(scenario, episode)
        decisions += max(
            1, episode.requests * (outcome.requests - outcome.local_hits) // outcome.requests
        )
        return outcome.savings

    slope = policy.weights["slope"]
    best = savings(slope)
    for column, step in PROBES.items():
        if column == "size" and np.ptp(episode.sizes) == 0:
            continue
        for signed in (-step, step):
            trial = slope.copy()
            trial[:, COLUMNS.index(column)] += signed
            if (result := savings(trial)) > best:
                slope, best = trial, result
                break
    return slope, best, decisions
