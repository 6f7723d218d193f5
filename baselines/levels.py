"""Tuning a rule for each level of a network. A setting such as `beta_2` is that of level 2."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from leafcache.envs.core.outcome import Outcome
from leafcache.envs.scenarios.episode import Episode

from .tuning import Axis, tune_by_coordinate

LEVELS = 4  # deeper caches share the settings of the last
COMMON = ("age_unit", "inner_doubt", "keeping_level")  # all levels have the same
LOW_DOUBTS = [1 / 64, 1 / 32, 1 / 16]  # below those that all levels could share
STEP_SIZES = (6, 2, 1)


def levels_of(episode: Episode) -> np.ndarray:
    """For each node."""
    return np.minimum(episode.network.routes.depth, LEVELS - 1)


def with_levels(build: Callable[..., Any], episode: Episode, **settings: float) -> Any:
    """Build the rule with a value for each node. A level that has no cache takes another's."""
    levels, merged = levels_of(episode), dict[str, Any]()
    for key, value in settings.items():
        name, _, level = key.rpartition("_")
        if level.isdigit():
            by_node = merged.setdefault(name, np.full(len(levels), float(value)))
            by_node[levels == int(level)] = value
        else:
            merged[key] = value
    return build(episode, **merged)


def tune_by_level(
    play: Callable[..., Outcome],
    search: Mapping[str, Axis],
    start: Mapping[str, float],
    episodes: Sequence[Episode],
    progress: tqdm,
) -> dict[str, float]:
    """A coordinate search from `start`, the best settings that all levels share.

    Levels gain by dividing the work, which no single step shows. So with a `doubt`, the search may
    also begin with any set of levels that prefer the origin's items, while the others shun them.
    """
    levels = np.unique(levels_of(episodes[0])[episodes[0].network.capacity > 0])
    axes = {
        key: replace(axis, coarse=[start[name]])
        for name, axis in search.items()
        for key in ([name] if name in COMMON else [f"{name}_{level}" for level in levels])
    }
    starts: list[dict[str, float]] = [{}]
    if doubt := search.get("doubt"):
        keys = [f"doubt_{level}" for level in levels]
        axes |= {key: replace(axes[key], values=[*LOW_DOUBTS, *doubt.values]) for key in keys}
        for doubts in itertools.product((LOW_DOUBTS[0], doubt.far or 1), repeat=len(keys)):
            starts.append(
                dict(zip(keys, doubts, strict=True)) | {"inner_doubt": 1, "keeping_level": 0}
            )
    tuned = tune_by_coordinate(play, axes, starts, episodes, progress, step_sizes=STEP_SIZES)
    assert tuned is not None
    return tuned
