"""Under on-path routing, a copy gains the same on every request that reaches it."""

import numpy as np

from leafcache.envs.core.cache_network import NOBODY, require_size
from leafcache.envs.core.demand import TALLY, EstimatedDemand
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.scenarios.episode import Episode

from .greedy import NetworkGreedy

NOTHING = 1e-6  # a share of a node's requests that is only the rounding of a difference


class OnPathGreedy(NetworkGreedy):
    """Those are the requests from below it, less those from below each copy that shields it."""

    traffic_below: np.ndarray  # [node] -> the share of all requests that arise at or below it
    tallies: np.ndarray  # [pair] -> the item's requests from there
    shields: np.ndarray  # the holders below a cache with no other between, as last listed
    affected: np.ndarray  # by a move

    def __init__(self, episode: Episode, demand: EstimatedDemand, local_weight: float) -> None:
        super().__init__(episode, demand, local_weight)
        network = self.network
        require_size(episode, 12 * network.pairs.count)
        self.traffic_below = self.traffic_shares @ network.above[: network.leaves]
        self.tallies = network.pairs.table(TALLY, needed=local_weight > 0)
        self.shields, self.affected = zeros(network.caches), zeros(network.caches)

    @kernel
    def locate(self, leaf: int, item: int) -> None:
        network, node = self.network, leaf
        while node != NOBODY:
            tally = self.tallies[network.pairs.row(item, node)]
            self.demand.fading.count(tally, network.now, network.share)
            node = NOBODY if node == network.top else network.upward[node]

    @kernel
    def share_below(self, node: int, item: int) -> float:
        whole = self.demand.cluster_tallies[item]
        tally = self.tallies[self.network.pairs.row(item, node)]
        return self.demand.fading.at(tally, whole.last)[0] / max(1e-30, whole.count[0])

    @kernel
    def mean_gains(self, cache: int, item: int) -> tuple[float, float]:
        all_traffic = traffic = self.traffic_below[cache]
        all_own = own = self.share_below(cache, item) if self.local_weight else 0.0
        for index in range(self.list_shields(cache, item)):
            traffic -= self.traffic_below[self.shields[index]]
            own -= self.share_below(self.shields[index], item) if self.local_weight else 0.0
        gain = self.network.gain(cache, cache, item)
        traffic = traffic if traffic > NOTHING * all_traffic else 0.0
        return gain * traffic, gain * own if own > NOTHING * all_own else 0.0

    @kernel
    def list_shields(self, cache: int, item: int) -> int:
        """From the copies or from the nodes below, whichever are fewer."""
        if self.network.items[item].copies < self.network.walks[cache, 0].skip - 1:
            return self.shields_among_copies(cache, item)
        walk, count, at = self.network.walks[cache], 0, 1
        while at < walk[0].skip:
            self.shields[count], held = walk[at].node, self.network.holds(walk[at].node, item)
            count, at = count + held, walk[at].skip if held else at + 1
        return count

    @kernel
    def shields_among_copies(self, cache: int, item: int) -> int:
        network, count = self.network, 0
        for index in range(network.list_rivals(cache, item)):
            self.shields[count] = holder = network.rivals[index]
            if network.above[holder, cache]:
                node = network.upward[holder]
                while node != cache and not network.holds(node, item):
                    node = network.upward[node]
                count += node == cache
        return count

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        """A new copy lowers the utility of the next one above, and of those that shield it."""
        network = self.network
        self.ranking.touch(item)
        if network.holds(cache, item):
            count = self.list_shields(cache, item)
            self.shields[count] = network.first_above(cache, item, cache)
            for index in range(count + 1):
                self.affected[index] = self.shields[index]
            for other in self.affected[: count + 1]:
                if other != NOBODY:
                    self.admitted(other, network.slot(other, item))
