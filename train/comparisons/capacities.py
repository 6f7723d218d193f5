"""From the capacities that a user lists to a scenario for each."""

import itertools
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.helpers.files import plain
from leafcache.envs.scenarios.cluster_settings import ClusterSettings
from leafcache.envs.scenarios.loading import parse_overrides
from leafcache.envs.scenarios.network_settings import NetworkSettings

Capacities = str | float | Iterable[Any]
Caches = ClusterSettings | NetworkSettings
ROUNDING = 1e-12  # by which one size may differ between units


@dataclass(frozen=True)
class Capacity:
    typed: Any
    size: float  # of a leaf or a network's cache, on the first seed; the mean, if they differ
    scenario: Scenario


def listed_capacities(capacities: Capacities) -> list[Any]:
    """Each value as typed. This needs no scenario, so a typo does not wait for a long trace."""
    if isinstance(capacities, str):
        capacities = [text.strip() for text in re.split(r",(?![^\[]*\])", capacities)]
    values = [*map(plain, capacities if isinstance(capacities, Iterable) else [capacities])]
    if not values:
        raise InputError("capacities must list at least one capacity")
    for typed in values:
        _with_capacity(ClusterSettings(), typed)
    return values


def resolved(scenario: Scenario, values: Sequence[Any], seed: int) -> list[Capacity]:
    """The scenario at each of `values`, smallest first. All share the trace that was read."""
    found = []
    for typed in values:
        table: dict[str, Any] = {scenario.caches.section: _with_capacity(scenario.caches, typed)}
        resized = replace(scenario, **table)
        found.append(Capacity(typed, _checked_size(resized, typed, seed), resized))
    found.sort(key=lambda capacity: capacity.size)
    for one, other in itertools.pairwise(found):
        if math.isclose(one.size, other.size, rel_tol=ROUNDING):
            raise InputError(f"capacities lists one size twice: {one.typed} and {other.typed}")
    return found


def same_capacity(one: Scenario, other: Scenario, seeds: Sequence[int]) -> bool:
    """On every seed, since what a share or an item comes to may differ between seeds."""
    return all(
        np.allclose(_capacities(one, seed), _capacities(other, seed), rtol=ROUNDING, atol=0)
        for seed in (seeds[:1] if one.workload.recorded else seeds)
    )


def _with_capacity(caches: Caches, typed: Any) -> Caches:
    """Text is read as `--set` reads it."""
    key, given = caches.capacity_key, caches.model_dump(exclude_unset=True)
    setting = [f"{key}={typed}"] if isinstance(typed, str) else {key: typed}
    try:
        return caches.parse(given | parse_overrides(setting), caches.section)
    except InputError as error:
        raise InputError(f"capacities has {typed!r:.60}, which is no valid {error}") from None


def _checked_size(scenario: Scenario, typed: Any, seed: int) -> float:
    """A scenario warns of leaves that hold no item, or all; here it must say which are meant."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        size = float(_cache_sizes(scenario, seed).mean())
    if size == 0:
        raise InputError(f"capacities must be above 0, not {typed!r}")
    for doubt in doubts:
        if f".{scenario.caches.capacity_key}" in str(doubt.message):
            warnings.warn(f"at capacity {typed}: {doubt.message}", InputWarning, stacklevel=1)
    return size


def _capacities(scenario: Scenario, seed: int) -> np.ndarray:
    return scenario.episode(seed).network.capacity


def _cache_sizes(scenario: Scenario, seed: int) -> np.ndarray:
    network = scenario.episode(seed).network
    return network.capacity[network.agents] if network.graph else network.capacity[:-1]
