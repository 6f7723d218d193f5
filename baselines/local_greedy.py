"""The paper's greedy rules, on estimated or on true demand."""

import math

import numpy as np

from leafcache.envs.core.compiling import kernel
from leafcache.envs.core.estimates import Belief, Estimate, Truth
from leafcache.envs.core.greedy import Greedy, HitRateGreedy, LocalGreedyGen, copy_weights
from leafcache.envs.episode import Episode

from .tuning import TIME_CONSTANT, Axis

SEARCH = {
    "time_constant": TIME_CONSTANT,
    "local_weight": Axis([0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1], [0, 0.2, 0.7]),
}


class LocalGreedy(Greedy):
    """Utility is demand times c''' for a sole copy, and times c' otherwise (section IV-A)."""

    weights: np.ndarray

    def __init__(self, episode: Episode, belief: Belief) -> None:
        super().__init__(episode, belief)
        self.weights = copy_weights(episode.network)

    @kernel
    def key(self, cache: int, item: int) -> float:
        weight = self.weights[1 if self.cluster.is_sole(cache, item) else 0]
        return self.belief.local_key(cache, item, weight)


def local_greedy(
    episode: Episode,
    time_constant: float = math.inf,
    local_weight: float = 0.0,
    oracle: bool = False,
) -> LocalGreedy:
    if oracle:
        return LocalGreedy(episode, Truth(episode, pooled=True))  # it takes all leaves to be alike
    return LocalGreedy(episode, Estimate(episode, time_constant, local_weight))


def local_greedy_gen(
    episode: Episode,
    time_constant: float = math.inf,
    local_weight: float = 0.0,
    oracle: bool = False,
    traffic: np.ndarray | None = None,
) -> LocalGreedyGen:
    """`traffic` is each leaf's share of the requests, by which the cluster's counts are split."""
    belief = Truth(episode) if oracle else Estimate(episode, time_constant, local_weight, traffic)
    return LocalGreedyGen(episode, belief)


def hit_rate_greedy(
    episode: Episode,
    time_constant: float = math.inf,
    local_weight: float = 0.0,
    oracle: bool = False,
) -> HitRateGreedy:
    belief = Truth(episode) if oracle else Estimate(episode, time_constant, local_weight)
    return HitRateGreedy(episode, belief)
