"""Rules that keep the copies of the highest utility. They differ in what utility is."""

import copy

import numpy as np

from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..scenarios.episode import Episode
from ..scenarios.network import Network
from .cache_network import NOBODY, CacheNetwork
from .demand import DemandModel, TrueDemand
from .ranking import Ranking
from .rule import Rule

MOST_SKIPPED = 32  # victims that Local-Greedy-Gen may skip as too large, in one decision


@kernel
def log_difference(key: float, other: float) -> float:
    """log(exp(key) - exp(other)), or -inf where the difference is not positive."""
    return key + np.log1p(-np.exp(other - key)) if key > other else -np.inf


class Greedy(Rule):
    """Admit an item if utility - caution * write_cost is above 0 and each victim's utility.

    Utilities are per byte. A stored key may be too low: a request or another cache's eviction only
    raises a copy's utility, so a key is updated when it is read, and not before.
    """

    demand: DemandModel
    ranking: Ranking
    versions: np.ndarray  # the demand's version when all of a cache's keys were last computed
    for_parent: bool
    victims: np.ndarray  # the slots picked during one decision
    caution: float
    by_sole: bool  # whether a key depends only on whether other copies exist
    ignores_copies: bool  # whether it does not depend on them at all

    def __init__(
        self, episode: Episode, demand: DemandModel, network: CacheNetwork | None = None
    ) -> None:
        super().__init__(episode, network)
        caches, slots = self.network.item_in.shape
        self.demand, self.for_parent = demand, network is not None
        self.ranking, self.versions = Ranking(self.network), zeros(caches)
        self.victims, self.caution = zeros(slots), 1.0
        self.by_sole, self.ignores_copies = self.network.one_peer_cost, False

    @kernel
    def key(self, cache: int, item: int) -> float:
        """The logarithm of a copy's utility for each unit of weight."""
        return 0.0

    @kernel
    def per_byte(self, item: int, key: float) -> float:
        if self.network.counts_requests():
            return key - np.log(self.network.items[item].size)
        return key

    @kernel
    def ranked_key(self, cache: int, item: int) -> float:
        return self.per_byte(item, self.key(cache, item))

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.demand.on_request(leaf, item, self.network.now, self.network.share)
        self.ranking.touch(item)

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.demand.prefetch(leaf, item)

    @kernel
    def prefetch_soon(self, leaf: int, item: int) -> None:
        victim = self.network.item_in[leaf, self.ranking.rest.winner(leaf, 0)]
        self.network.prefetch(leaf, victim)
        self.demand.prefetch(leaf, victim)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.ranking.enter(cache, slot, self.ranked_key(cache, self.network.item_in[cache, slot]))

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        """A new copy lowers the utility of the others, so their keys are updated at once."""
        network = self.network
        self.ranking.touch(item)
        if self.ignores_copies or not network.holds(cache, item):
            return
        only_one = self.for_parent or (self.by_sole and cache != network.parent)
        if self.for_parent:
            other = network.parent
        elif not only_one:
            other = network.next_holder(item, NOBODY)
        elif network.items[item].copies == 2:
            other = network.items[item].holders ^ cache  # the copy that was the only one
        else:
            return
        while other != NOBODY:
            if other != cache and network.holds(other, item):
                self.admitted(other, network.slot(other, item))
            other = NOBODY if only_one else network.next_holder(item, other)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        if self.wants(cache, item):
            self.admit_if_better(cache, item)

    @kernel
    def admit_if_better(self, cache: int, item: int) -> None:
        if self.network.shortfall(cache, item) > 0 or self.network.writes_cost():
            key = self.admission_key(cache, item)
            if key == -np.inf:
                return
            self.evict_for(cache, item, key)
        if self.network.shortfall(cache, item) <= 0:
            self.take(cache, item)

    @kernel
    def admission_key(self, cache: int, item: int) -> float:
        key = self.key(cache, item)
        if self.network.writes_cost():
            key = self.less_write_penalty(item, key)
        return self.per_byte(item, key)

    @kernel
    def evict_for(self, cache: int, item: int, key: float) -> None:
        if self.network.shortfall(cache, item) > 0:
            if self.versions[cache] != self.demand.version:
                self.renew(cache)
            self.make_room(cache, item, key)

    @kernel
    def less_write_penalty(self, item: int, key: float) -> float:
        return log_difference(key, self.penalty_key(item, self.caution * self.network.write_cost))

    @kernel
    def penalty_key(self, item: int, cost: float) -> float:
        return self.demand.penalty_key(item, cost)

    @kernel
    def take(self, cache: int, item: int) -> None:
        network, rest = self.network, self.ranking.rest
        self.admitted(cache, network.admit(cache, item))
        if network.large:
            network.prefetch_slot(cache, rest.winner(cache, 0))
            rest.prefetch(cache, rest.winner(cache, 0))

    @kernel
    def make_room(self, cache: int, item: int, key: float) -> None:
        self.evict_weaker(cache, item, key)

    @kernel
    def evict_weaker(self, cache: int, item: int, key: float) -> None:
        network, shortfall, victims = self.network, self.network.shortfall(cache, item), 0
        while shortfall > 0:
            slot, _ = self.weaker_than(key, cache, victims)
            if not slot:
                return
            self.victims[victims] = slot
            victims, shortfall = victims + 1, shortfall - network.size_in(cache, slot)
        for index in range(victims):  # the new item takes over the last one's slot, and its rank
            network.evict(cache, self.victims[index])
        self.ranking.tidy(cache)

    @kernel
    def weaker_than(self, bar: float, cache: int, rank: int) -> tuple[int, float]:
        """The slot and the key of the copy of this rank, if that is under `bar`; else slot 0."""
        while True:
            slot, known = self.ranking.at(cache, rank)
            if not known < bar:
                return 0, bar
            item = self.network.item_in[cache, slot]
            key = known if self.ranking.check(cache, rank, item) else self.ranked_key(cache, item)
            if key != known:
                self.ranking.enter(cache, slot, key)
            if key <= known:
                return slot, key

    @kernel
    def renew(self, cache: int) -> None:
        self.versions[cache] = self.demand.version
        for slot in range(1, self.network.top_slot[cache] + 1):
            item = self.network.item_in[cache, slot]
            if item != NOBODY:
                self.ranking.rest.seed(cache, slot, self.ranked_key(cache, item))
        self.ranking.rest.replay_all(cache)
        self.ranking.length[cache] = 0

    def parent_rule(self, episode: Episode) -> Rule | None:
        """An oracle's parent follows the scenario's rule, but is told the true demand too."""
        rule = GREEDY_PARENTS.get(episode.network.parent_policy)
        if rule and isinstance(self.demand, TrueDemand):
            return rule(episode, TrueDemand(episode), self.network)
        return None


class LocalGreedyGen(Greedy):
    """Swap if and only if the utility of the whole network rises (the paper's section IV-B)."""

    @kernel
    def key(self, cache: int, item: int) -> float:
        network, demand = self.network, self.demand
        own, others = 0.0, 0.0
        if cache < network.leaves:
            own = network.gain(cache, cache, item)
            if network.one_peer_cost and network.copies_besides(cache, item) > 0:
                return demand.local_key(cache, item, own)  # peers are served as well already
        if network.alike and cache != network.parent:
            each = max(0.0, own - network.peer_cost)
            others = each * (demand.total(item) - demand.at(cache, item))
        else:
            for index in range(network.list_gains(cache, item)):
                leaf, gain = network.listed_gain(index, cache, item)
                if leaf != cache and gain > 0:
                    others += gain * demand.at(leaf, item)
        if cache >= network.leaves:
            return demand.key(item, others)
        if others <= 0:
            return demand.local_key(cache, item, own)
        return demand.key(item, own * demand.at(cache, item) + others)

    @kernel
    def make_room(self, cache: int, item: int, key: float) -> None:
        self.swap_if_better(cache, item, key)

    @kernel
    def swap_if_better(self, cache: int, item: int, key: float) -> None:
        """If the small victims together lose too much utility, try a single large one."""
        shortfall = self.network.shortfall(cache, item)
        if self.network.one_size:  # there is one victim, so utility per byte decides
            self.evict_weaker(cache, item, key)
        elif self.try_victims(cache, item, key, 0) and self.network.shortfall(cache, item) > 0:
            self.try_victims(cache, item, key, shortfall)

    @kernel
    def try_victims(self, cache: int, item: int, key: float, smallest: int) -> bool:
        """Pick victims in rising order of utility, skipping any whose loss the item cannot repay.

        They are evicted only if they free enough. Returns whether any were picked.
        """
        network = self.network
        shortfall, victims, skipped = network.shortfall(cache, item), 0, 0
        budget = float(network.items[item].size)  # its utility, in units of its utility per byte
        bar = key + np.log(budget / shortfall)
        while shortfall > 0 and skipped < MOST_SKIPPED:
            slot, weaker = self.weaker_than(bar, cache, victims + skipped)
            if not slot:
                break
            size = network.size_in(cache, slot)
            loss = size * np.exp(weaker - key) if size >= smallest else np.inf
            if loss < budget:
                self.victims[victims] = slot
                victims, shortfall, budget = victims + 1, shortfall - size, budget - loss
                bar = key + np.log(budget / max(1, shortfall))
            else:
                skipped += 1
        if shortfall <= 0:
            for index in range(victims):
                size = network.size_in(cache, self.victims[index])
                if shortfall + size > 0:
                    network.evict(cache, self.victims[index])
                else:  # made needless by a later and larger victim
                    shortfall += size
            self.ranking.tidy(cache)
        return victims > 0


class HitRateGreedy(Greedy):
    """Each cache serves as much as it can of the requests that reach it (section V)."""

    def parent_rule(self, episode: Episode) -> Rule:
        return HitRateGreedy(episode, copy.deepcopy(self.demand), self.network)

    @kernel
    def key(self, cache: int, item: int) -> float:
        network, reaching = self.network, 0.0
        if cache < network.parent < network.caches:
            return self.demand.local_key(cache, item, 1.0)  # nothing is below a cluster's leaf
        for leaf in range(network.leaves):
            if network.reaches(leaf, cache, item):
                reaching += self.demand.at(leaf, item)
        return self.demand.key(item, reaching)


GREEDY_PARENTS = {
    "local-greedy-gen": LocalGreedyGen,
    "hit-rate-greedy": HitRateGreedy,
    "agent": LocalGreedyGen,  # for the policies that have no agent to put there
}


def copy_weights(network: Network) -> np.ndarray:
    """For each cache, the paper's c' and c''': the weights of a duplicate and of a sole copy.

    In a cluster, unequal costs are averaged, and a peer link costs at most a miss. In a network, a
    duplicate's other copy is assumed to be in the nearest cache that could serve in its place.
    """
    if network.graph:
        cost, miss_cost = network.link_cost, network.miss_cost[:, None]
        to_others = np.where(network.capacity > 0, network.graph.cost, np.inf)
        np.fill_diagonal(to_others, np.inf)
        beside = np.where(np.isfinite(to_others).any(axis=1), cost[:, to_others.argmin(1)], np.inf)
        otherwise = np.minimum(beside, miss_cost), miss_cost
        return np.column_stack([np.maximum(paid - cost, 0).sum(axis=0) for paid in otherwise])
    miss_cost, leaves = network.miss_cost.mean(), network.leaves
    links = np.minimum(network.peer_cost, network.miss_cost[:, None])[~np.eye(leaves, dtype=bool)]
    peer_cost = links.mean() if leaves > 1 else miss_cost
    return np.tile([peer_cost, leaves * miss_cost - (leaves - 1) * peer_cost], (network.caches, 1))
