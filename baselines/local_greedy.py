"""The paper's greedy rules, on estimated or on true demand."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from leafcache.envs.core.demand import DemandModel, EstimatedDemand, TrueDemand
from leafcache.envs.core.greedy import Greedy, HitRateGreedy, LocalGreedyGen, copy_weights
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from .networks.nearest import NearestGreedy
from .networks.on_path import OnPathGreedy
from .tuning import TIME_CONSTANT, Axis

LOCAL_WEIGHT = Axis([0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1], [0, 0.2, 0.7])
SEARCH = {"time_constant": TIME_CONSTANT, "local_weight": LOCAL_WEIGHT}


class LocalGreedy(Greedy):
    """Utility is demand times c''' for a sole copy, and times c' otherwise (section IV-A)."""

    weights: np.ndarray

    def __init__(self, episode: Episode, demand: DemandModel) -> None:
        super().__init__(episode, demand)
        self.weights, self.by_sole = copy_weights(episode.network), True

    @kernel
    def key(self, cache: int, item: int) -> float:
        return self.demand.local_key(cache, item, self.weight(cache, item))

    @kernel
    def weight(self, cache: int, item: int) -> float:
        return self.weights[cache, 1 if self.network.is_sole(cache, item) else 0]


class NetworkLocalGreedy(LocalGreedy):
    """A cache without requests of its own uses the mean demand of the leaves."""

    @kernel
    def key(self, cache: int, item: int) -> float:
        weight = self.weight(cache, item)
        if cache >= self.network.leaves:
            return self.demand.key(item, weight * self.demand.total(item) / self.network.leaves)
        return self.demand.local_key(cache, item, weight)


def local_greedy(
    episode: Episode,
    time_constant: float = math.inf,
    local_weight: float = 0.0,
    oracle: bool = False,
) -> LocalGreedy:
    rule = NetworkLocalGreedy if episode.network.graph else LocalGreedy
    if oracle:  # it assumes that all leaves have the same demand
        return rule(episode, TrueDemand(episode, pooled=True))
    return rule(episode, EstimatedDemand(episode, time_constant, local_weight))


def local_greedy_gen(
    episode: Episode,
    time_constant: float = math.inf,
    local_weight: float = 0.0,
    oracle: bool = False,
    traffic: np.ndarray | None = None,
) -> LocalGreedyGen:
    """`traffic` is each leaf's share of the requests, by which the global counts are split."""
    if oracle:
        return LocalGreedyGen(episode, TrueDemand(episode))
    demand = partial(EstimatedDemand, episode, time_constant, traffic=traffic)
    return on_estimate(episode, demand, local_weight)


def on_estimate(
    episode: Episode, demand: Callable[[float], EstimatedDemand], local_weight: float
) -> LocalGreedyGen:
    """Local-Greedy-Gen in its quickest form, on the `demand` for a local weight."""
    if not (graph := episode.network.graph):
        return LocalGreedyGen(episode, demand(local_weight))
    return (OnPathGreedy if graph.on_path else NearestGreedy)(episode, demand(0), local_weight)


def hit_rate_greedy(
    episode: Episode,
    time_constant: float = math.inf,
    local_weight: float = 0.0,
    oracle: bool = False,
) -> HitRateGreedy:
    demand = (
        TrueDemand(episode) if oracle else EstimatedDemand(episode, time_constant, local_weight)
    )
    return HitRateGreedy(episode, demand)
