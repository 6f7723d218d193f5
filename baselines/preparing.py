"""From a baseline's name to something that can be run on a scenario's episodes."""

import importlib
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.core.cache_network import usual_copies
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.rule import Rule
from leafcache.envs.scenarios.episode import KEPT_REQUESTS, Episode

from .registry import BASELINES
from .tuning import CAUTION, TIME_CONSTANT, Axis, time_constants_for, tune

TUNING_SEEDS = 2
MANY_OFFERS = 750_000  # of an item to a cache; a network that makes more is tuned on one seed


@dataclass(frozen=True)
class Prepared:
    """Calling it on an episode gives an `Outcome` or, for a yardstick, a `ReferenceValue`."""

    build: Callable[..., Any]
    tuned: dict[str, float]
    is_oracle: bool = False
    savings: float | None = None  # on what it was tuned on

    def __call__(self, episode: Episode) -> Any:
        return play(self.build, episode, **self.tuned)


def play(build: Callable[..., Any], episode: Episode, **settings: float) -> Any:
    if constant := settings.pop("parent_time_constant", None):
        episode = replace(episode, network=replace(episode.network, parent_time_constant=constant))
    caution = settings.pop("caution", None)
    built = build(episode, **settings)
    if caution is not None:
        built.caution = caution
    return Replay(episode, built).run() if isinstance(built, Rule) else built


def check(name: str, scenario: Scenario) -> None:
    """Refuse a baseline that cannot run on the scenario."""
    if BASELINES[name].settings == "oracle" and scenario.episode().demand is None:
        kind = scenario.workload.kind
        raise InputError(f"{name} needs true demand, which a {kind} workload lacks")
    if reason := misfit(name, scenario):
        raise InputError(f"{name} {reason}")


def misfit(name: str, scenario: Scenario) -> str | None:
    """Why a baseline makes no sense among the scenario's caches, if it does not."""
    needs, network = BASELINES[name].needs, scenario.network
    if needs == "cluster" and network:
        return "is a scheme for the leaves of a [cluster], and makes no sense on a [network]"
    if needs == "tree" and network and not network.routes.is_tree:
        return "is a rule for trees, and network.graph has cycles; try local-greedy-gen"
    if needs == "nearest" and not (network and network.routing == "nearest"):
        return (
            'sends requests off their way to the origin, so it needs network.routing = "nearest"; '
            "hash-lru keeps to the scenario's routes"
        )
    return None


def prepare(
    name: str, scenario: Scenario, progress: bool = False, part: Episode | None = None
) -> Prepared:
    """Make a baseline ready, tuning it on the scenario's training data, or on a `part` of that."""
    check(name, scenario)
    baseline = BASELINES[name]
    path, _, attribute = baseline.target.partition(":")
    module = importlib.import_module(path, __package__)
    build = getattr(module, attribute)
    if view := name.partition("@")[2]:
        build = partial(build, view=view)
    if baseline.settings == "none":
        return Prepared(build, {})
    test = scenario.episode()
    if baseline.settings != "tuned" and test.demand is not None:
        return Prepared(partial(build, oracle=True), {}, is_oracle=True)
    if scenario.workload.recorded and test.warmup == 0:
        message = f"{name} is not tuned, because the trace has no warm-up to tune on"
        warnings.warn(message, InputWarning, stacklevel=1)
        return Prepared(build, {})

    episodes = [part] if part else tuning_episodes(scenario)
    if "traffic" in inspect.signature(build).parameters:
        build = partial(build, traffic=_traffic(episodes[0]))
    search = dict(getattr(module, baseline.search))
    is_long = part is not None or episodes[0].requests > KEPT_REQUESTS
    if (is_long or _is_costly(episodes[0])) and "time_constant" in search:
        search["time_constant"] = time_constants_for(episodes[0].requests)
    if test.network.graph and not is_long and "time_constant" in search:
        search["time_constant"] = search["time_constant"].starting_at(usual_copies(test) / 2)
    if test.network.graph:
        search |= getattr(module, "IN_NETWORKS", {}).get(baseline.search, {})
    if test.network.write_cost and "time_constant" in search:  # which is so for the greedy rules
        search["caution"] = CAUTION
    if test.network.has_parent and test.network.parent_policy == "agent":
        # A learner steers this parent, so it is part of the baseline too, and must be tuned.
        search["parent_time_constant"] = Axis(TIME_CONSTANT.values, [16_000, 1_000, math.inf])
    with tqdm(desc=f"tuning {name}", total=0, unit="run", leave=False, disable=not progress) as bar:
        tuned, savings = tune(partial(play, build), search, episodes, bar, is_long)
    return Prepared(build, tuned, savings=savings)


def tuning_episodes(scenario: Scenario) -> list[Episode]:
    test = scenario.episode()
    seeds = range(1 if test.requests > KEPT_REQUESTS or _is_costly(test) else TUNING_SEEDS)
    return [scenario.episode(seed, "train").kept() for seed in seeds]


def _is_costly(episode: Episode) -> bool:
    return bool(episode.network.graph) and episode.offers > MANY_OFFERS


def _traffic(episode: Episode) -> np.ndarray:
    """Requests at each leaf, plus one, so that a leaf not yet heard from is not written off."""
    leaves = episode.network.leaves
    return sum(
        (np.bincount(leaf, minlength=leaves) for leaf, _ in episode.blocks()), np.ones(leaves)
    )
