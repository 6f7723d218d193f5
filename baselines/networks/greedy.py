"""The part of Local-Greedy-Gen in a network that both routings share."""

import numpy as np

from leafcache.envs.core.demand import EstimatedDemand
from leafcache.envs.core.greedy import LocalGreedyGen
from leafcache.envs.core.routed import Routed
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode


class NetworkGreedy(LocalGreedyGen):
    """It decides as `LocalGreedyGen` does on a demand with this `local_weight`.

    A copy's utility is the item's demand times the copy's mean gain on a request. That mean is
    taken over the leaves twice: by their shares of all traffic, and by their shares of the item's
    own decayed count, which stay the same from one of its requests to the next.
    """

    network: Routed
    demand: EstimatedDemand
    local_weight: float

    def __init__(self, episode: Episode, demand: EstimatedDemand, local_weight: float) -> None:
        super().__init__(episode, demand)
        self.local_weight = local_weight

    @property
    def traffic_shares(self) -> np.ndarray:
        return self.demand.traffic / self.demand.leaves

    @kernel
    def mean_gains(self, cache: int, item: int) -> tuple[float, float]:
        """The mean gain, weighted by the leaves' shares of all traffic and of the item's count."""
        raise NotImplementedError

    @kernel
    def locate(self, leaf: int, item: int) -> None:
        """Note where the request came from that the demand has just counted."""
        raise NotImplementedError

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.demand.on_request(leaf, item, self.network.now, self.network.share)
        self.ranking.touch(item)
        if self.local_weight:
            self.locate(leaf, item)

    @kernel
    def key(self, cache: int, item: int) -> float:
        demand = self.demand
        by_traffic, by_item = self.mean_gains(cache, item)
        total = demand.total(item)
        local = self.local_weight * (total - demand.prior())
        return demand.key(item, max(0.0, (total - local) * by_traffic + local * by_item))
