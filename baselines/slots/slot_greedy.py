"""`slot-greedy`: Local-Greedy-Gen, run until no cache can raise the network's utility."""

import math

import numpy as np

from leafcache.envs.core.demand import EstimatedDemand
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.placement.networks import PlacementNetwork, placement_network_for
from leafcache.envs.placement.rule import SlotRule, hold_only
from leafcache.envs.placement.selection import ItemSet, Sorter
from leafcache.envs.scenarios.episode import Episode

from ..age_greedy import BETA
from ..local_greedy import LOCAL_WEIGHT
from ..tuning import TIME_CONSTANT, Axis

SEARCH = {
    "time_constant": Axis(TIME_CONSTANT.values, [1_000, 16_000, math.inf]),
    "beta": Axis(BETA.values, [0, 0.8]),
    "local_weight": Axis(LOCAL_WEIGHT.values, [0, 0.5]),
    "horizon": Axis([*(2 ** (step / 2) for step in range(-6, 25)), math.inf], [4]),
    "prior": Axis([0, 0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 64], [0.5]),
}
POOL_PER_COPY, POOL_RESERVE = 2, 256  # the items in mind, for each copy held and besides
LEAST_GAIN = 1e-5  # of a cache's utility; chasing less would take much longer
MOVES = 1 << 12

# An item's demand at a leaf is `scale` * the estimate + `prior` * the leaf's share of the traffic.
POOLED = np.dtype([("scale", "f8"), ("prior", "f8"), ("total", "f8")])


class SlotGreedy(SlotRule):
    """The caches take turns to choose their best contents, given the others', in a `plan`.

    An item's demand is (prior + decayed count) * age ** -beta, scaled so that all items' demands
    sum to the last time slot's length. A fetch is made if it is repaid within `horizon` slots.
    """

    plan: PlacementNetwork
    demand: EstimatedDemand
    first: np.ndarray  # [item] -> when it was first seen
    beta: float
    horizon: float
    prior: float
    best_gains: np.ndarray  # [cache] -> the most that it can save on one request
    pool: ItemSet  # the items that are held, were requested in the last slot, or are in most demand
    pooled: np.ndarray  # [index in the pool]
    kept: np.ndarray  # the items of the pool that stay in it
    kept_count: int
    options: np.ndarray  # the items between which one cache chooses
    utilities: np.ndarray  # theirs, per byte
    sorter: Sorter
    moves: np.ndarray  # a ring of the pool's indices of the latest items that a cache took or left
    move_count: int
    known_moves: np.ndarray  # [cache] -> the `move_count` at its last turn
    bars: np.ndarray  # [cache] -> the highest utility that it left out then, or inf if unknown

    def __init__(
        self,
        episode: Episode,
        time_constant: float = math.inf,
        beta: float = 0.0,
        local_weight: float = 0.0,
        horizon: float = 4.0,
        prior: float = 0.5,
        traffic: np.ndarray | None = None,
    ) -> None:
        super().__init__(episode)
        network, items = episode.network, len(episode.sizes)
        self.plan = placement_network_for(episode)
        self.demand = EstimatedDemand(episode, time_constant, local_weight, traffic, episode.pairs)
        self.first, self.beta, self.horizon, self.prior = (
            zeros(items, np.int32),
            beta,
            horizon,
            prior,
        )
        self.best_gains = np.maximum(network.miss_cost[:, None] - network.link_cost, 0).max(axis=0)
        self.pool, self.pooled = ItemSet(items), zeros(items, POOLED, sparse=True)
        self.kept, self.kept_count = zeros(items, np.int32, sparse=True), 0
        self.options = zeros(items, np.int32, sparse=True)
        self.utilities, self.sorter = zeros(items, float, sparse=True), Sorter(items)
        self.moves, self.move_count = zeros(MOVES, np.int32), 0
        self.known_moves, self.bars = zeros(network.caches), zeros(network.caches, float)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.demand.on_request(leaf, item, self.network.now, self.network.share)
        self.first[item] = self.first[item] or self.network.now

    @kernel
    def choose(self) -> None:
        self.gather()
        self.estimate()
        turn, at_rest = self.counts.slot, 0  # the caches take turns at going first, too
        self.bars[:] = np.inf
        while at_rest < len(self.agents):
            has_moved = self.respond(self.agents[turn % len(self.agents)])
            turn, at_rest = turn + 1, 1 if has_moved else at_rest + 1
        for cache in self.agents:
            self.gathered.clear()
            self.gathered.add_held(self.plan, cache)
            for item in self.gathered.items[: self.gathered.length]:
                self.take(cache, item)
        self.trim()

    @kernel
    def gather(self) -> None:
        self.pool.clear()
        self.pool.add_all(self.kept[: self.kept_count])
        self.pool.add_reached(self.counts, self.counts.everyone)
        for cache in self.agents:
            self.pool.add_held(self.network, cache)

    @kernel
    def estimate(self) -> None:
        demand, now, total = self.demand, self.network.now, 0.0
        for index in range(self.pool.length):
            item, entry = self.pool.items[index], self.pooled[index]
            youth = (1.0 + now - self.first[item]) ** -self.beta if self.beta else 1.0
            elapsed = (now - demand.global_counters[item].last) * demand.decay.rates[0].value[0]
            entry.scale = youth * np.exp(-elapsed) if elapsed else youth
            entry.prior = youth * self.prior
            entry.total = entry.scale * demand.total(item) + entry.prior * demand.leaves
            total += entry.total
        factor = (now - self.slot_start) / total if total else 0.0
        for entry in self.pooled[: self.pool.length]:
            entry.scale *= factor
            entry.prior *= factor
            entry.total *= factor

    @kernel
    def demand_at(self, leaf: int, index: int) -> float:
        entry, estimate = self.pooled[index], self.demand.at(leaf, self.pool.items[index])
        return entry.scale * estimate + entry.prior * self.demand.traffic[leaf]

    @kernel
    def utility(self, cache: int, index: int) -> float:
        """What a copy saves in a time slot, less its part of the fetch, per byte."""
        plan, item, saved = self.plan, self.pool.items[index], 0.0
        if plan.alike and cache < plan.leaves:
            own, here = plan.gain(cache, cache, item), self.demand_at(cache, index)
            each = max(0.0, own - plan.peer_cost) * (plan.copies_besides(cache, item) == 0)
            saved = own * here + each * (self.pooled[index].total - here)
        else:
            for listed in range(plan.list_gains(cache, item)):
                leaf, gain = plan.listed_gain(listed, cache, item)
                saved += gain * self.demand_at(leaf, index) if gain > 0 else 0.0
        return saved * plan.weight_per_byte(item)

    @kernel
    def net(self, cache: int, item: int, utility: float) -> float:
        cost = self.holding_cost(cache, item) * self.plan.weight_per_byte(item)
        return utility - cost / self.horizon

    @kernel
    def respond(self, cache: int) -> bool:
        """Fill the cache in the order of utility, if that raises its sum. Says whether it did."""
        plan, held, before = self.plan, 0, 0.0
        weakest = np.inf
        for item in plan.item_in[cache, 1 : plan.top_slot[cache] + 1]:
            if item >= 0:
                utility = self.net(cache, item, self.utility(cache, self.pool.index_of(item)))
                self.options[held], self.utilities[held], held = item, utility, held + 1
                weakest, before = min(weakest, utility), before + utility * plan.items[item].size
        count = self.add_rivals(cache, held, weakest)
        has_moved = (count > held or weakest < 0) and self.refill(cache, held, count, before)
        self.known_moves[cache] = self.move_count
        return has_moved

    @kernel
    def add_rivals(self, cache: int, count: int, weakest: float) -> int:
        """Add the items that would gain in the free capacity, or more than the weakest held.

        If none passed that bar on the cache's last turn, only one that has moved since can do so.
        """
        plan, since, seen = self.plan, self.known_moves[cache], self.gathered
        is_full = plan.one_size and plan.room[cache] == 0
        if is_full and self.bars[cache] <= weakest and self.move_count - since <= MOVES:
            seen.clear()
            for move in range(since, self.move_count):
                seen.add(self.moves[move % MOVES])
            for index in seen.items[: seen.length]:
                count = self.add_rival(cache, index, count, weakest)
        else:
            for index in range(self.pool.length):
                count = self.add_rival(cache, index, count, weakest)
        self.bars[cache] = max(0.0, weakest) if is_full else np.inf
        return count

    @kernel
    def add_rival(self, cache: int, index: int, count: int, weakest: float) -> int:
        plan, item = self.plan, self.pool.items[index]
        bar = 0.0 if plan.items[item].size <= plan.room[cache] else max(0.0, weakest)
        most = self.best_gains[cache] * self.pooled[index].total * plan.weight_per_byte(item)
        if most <= bar or plan.holds(cache, item):
            return count
        utility = self.utility(cache, index)
        utility = self.net(cache, item, utility) if utility > bar else utility
        self.options[count], self.utilities[count] = item, utility
        return count + (utility > bar)

    @kernel
    def refill(self, cache: int, held: int, count: int, before: float) -> bool:
        """From the first `count` options, of which the first `held` sum to the utility `before`."""
        plan, after = self.plan, 0.0
        self.sorter.sort(self.utilities[:count])
        for rank in range(count):
            option = self.sorter.at(rank)
            item, utility = self.options[option], self.utilities[option]
            is_taken = utility >= 0 and self.take(cache, item)
            after += utility * plan.items[item].size * is_taken
            self.bars[cache] = max(self.bars[cache], 0.0 if is_taken else utility)
            if is_taken != (option < held):
                self.moves[self.move_count % MOVES] = self.pool.index_of(item)
                self.move_count += 1
        is_better = after > before + LEAST_GAIN * abs(before)
        if is_better:
            hold_only(plan, cache, self.chosen[cache, : self.chosen_count[cache]], self.gathered)
        self.forget_chosen(cache)
        return is_better

    @kernel
    def trim(self) -> None:
        """Keep in mind the items in most demand. Sorting waits until a quarter of them must go."""
        pool, most = self.pool, POOL_RESERVE
        for cache in self.agents:
            most += POOL_PER_COPY * self.plan.held[cache]
        must_sort = 3 * pool.length > 4 * most
        if must_sort:
            for index in range(pool.length):
                per_byte = self.plan.weight_per_byte(pool.items[index])
                self.utilities[index] = self.pooled[index].total * per_byte
            self.sorter.sort(self.utilities[: pool.length])
        self.kept_count = most if must_sort else pool.length
        for rank in range(self.kept_count):
            self.kept[rank] = pool.items[self.sorter.at(rank) if must_sort else rank]
