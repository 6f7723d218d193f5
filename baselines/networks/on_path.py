"""Under on-path routing, a copy gains the same on every request that reaches it."""

import numpy as np

from leafcache.envs.core.cache_network import NOBODY, require_size
from leafcache.envs.core.demand import COUNTER, EstimatedDemand
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.scenarios.episode import Episode

from .greedy import NetworkGreedy

TOLERANCE = 1e-6  # a smaller share of a node's requests is rounding error


class OnPathGreedy(NetworkGreedy):
    """The requests that reach a copy are all from below it, less those that its shields serve.

    A shield is a holder below the copy with no other holder between the two.
    """

    traffic_below: np.ndarray  # [node] -> the share of all requests that arise at or below it
    counters: np.ndarray  # [pair] -> the item's requests from there
    shields: np.ndarray  # those of one copy, as last listed
    affected: np.ndarray  # the holders whose keys an admission changes

    def __init__(self, episode: Episode, demand: EstimatedDemand, local_weight: float) -> None:
        super().__init__(episode, demand, local_weight)
        network = self.network
        require_size(episode, 12 * network.pairs.count)
        self.traffic_below = self.traffic_shares @ network.above[: network.leaves]
        self.counters = network.pairs.table(COUNTER, needed=local_weight > 0)
        self.shields, self.affected = zeros(network.caches), zeros(network.caches)

    @kernel
    def locate(self, leaf: int, item: int) -> None:
        network, node = self.network, leaf
        while node != NOBODY:
            counter = self.counters[network.pairs.row(item, node)]
            self.demand.decay.count(counter, network.now, network.share)
            node = NOBODY if node == network.top else network.upward[node]

    @kernel
    def share_below(self, node: int, item: int) -> float:
        whole = self.demand.global_counters[item]
        counter = self.counters[self.network.pairs.row(item, node)]
        return self.demand.decay.at(counter, whole.last)[0] / max(1e-30, whole.count[0])

    @kernel
    def mean_gains(self, cache: int, item: int) -> tuple[float, float]:
        all_traffic = traffic = self.traffic_below[cache]
        all_own = own = self.share_below(cache, item) if self.local_weight else 0.0
        for index in range(self.list_shields(cache, item)):
            traffic -= self.traffic_below[self.shields[index]]
            own -= self.share_below(self.shields[index], item) if self.local_weight else 0.0
        gain = self.network.gain(cache, cache, item)
        traffic = traffic if traffic > TOLERANCE * all_traffic else 0.0
        return gain * traffic, gain * own if own > TOLERANCE * all_own else 0.0

    @kernel
    def list_shields(self, cache: int, item: int) -> int:
        """List the shields by searching the copies or the nodes below, whichever are fewer."""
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
        for index in range(network.list_others(cache, item)):
            self.shields[count] = holder = network.others[index]
            if network.above[holder, cache]:
                node = network.upward[holder]
                while node != cache and not network.holds(node, item):
                    node = network.upward[node]
                count += node == cache
        return count

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        """A new copy lowers the utility of the next one above, and of its shields."""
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
