"""What every way of choosing placements shares: serving a time slot, and the moves between two."""

import time

import numpy as np

from ..core.cache_network import LOCAL, NOBODY, PARENT
from ..core.dispatching import LOOK_AHEAD
from ..core.feed import RequestFeed
from ..core.outcome import Outcome
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from .networks import PlacementNetwork, PlacementRouted, placement_network_for
from .selection import ItemSet
from .slot_counts import SlotCounts


class Arrivals(Record):
    """Lists the caches that a request reaches besides its leaf, in a cluster.

    A leaf without a cache stands for users, whose requests reach every cache that covers them.
    """

    network: PlacementNetwork
    covers: np.ndarray  # [leaf, cache]
    covering: np.ndarray  # [leaf] -> those caches, and then NOBODY
    caches: np.ndarray  # the list

    def __init__(self, episode: Episode, network: PlacementNetwork) -> None:
        self.network, self.covers = network, episode.network.covers
        order = np.argsort(~self.covers, axis=1, kind="stable")
        covering = np.where(np.sort(self.covers)[:, ::-1], order, NOBODY)
        self.covering = packed(covering[:, : self.covers.sum(axis=1).max()])
        self.caches = zeros(network.caches)

    @kernel
    def list_for(self, leaf: int, source: int) -> int:
        """For the latest request. Returns how many caches are listed."""
        count = 0
        for cache in self.covering[leaf]:
            self.caches[count], count = cache, count + (cache != NOBODY)
        return self.add_passed(leaf, source, count)

    @kernel
    def add_passed(self, leaf: int, source: int, count: int) -> int:
        self.caches[count] = self.network.parent
        return count + (self.network.has_parent and source >= PARENT)

    @kernel
    def is_passed(self, cache: int, leaf: int) -> bool:
        """Whether the item goes through a listed cache. One that only covers the leaf is not told
        who served, even if it lies on the route, so that all of them know the same."""
        return cache != self.network.server and not self.covers[leaf, cache]


class RoutedArrivals(Arrivals):
    network: PlacementRouted

    @kernel
    def add_passed(self, leaf: int, source: int, count: int) -> int:
        network = self.network
        if source == LOCAL:
            return count
        for step in range(-1 if source == PARENT else 0, network.way_length - 1):
            node = network.server if step < 0 else network.way[step]
            if not self.covers[leaf, node]:
                self.caches[count], count = node, count + 1
        return count


class SlotRule(Record):
    """A subclass overrides `choose`, and the `on_` methods by which it learns."""

    network: PlacementNetwork
    agents: np.ndarray  # the caches
    fetch_price: float
    counts: SlotCounts
    arrivals: Arrivals
    chosen: np.ndarray  # [cache] -> the items that it is to hold
    chosen_count: np.ndarray
    free: np.ndarray  # [cache] -> the capacity that they leave
    gathered: ItemSet  # scratch space
    slot_start: int  # the requests served before the latest time slot

    def __init__(self, episode: Episode) -> None:
        assert episode.slots
        self.network = network = placement_network_for(episode)
        self.agents, self.fetch_price = episode.network.placing, episode.slots.fetch_price
        self.counts, self.gathered = SlotCounts(episode), ItemSet(len(episode.sizes))
        self.arrivals = (RoutedArrivals if episode.network.graph else Arrivals)(episode, network)
        self.chosen, self.chosen_count = network.slot_table(np.int32), zeros(network.caches)
        self.free, self.slot_start = packed(network.capacity), 0

    @kernel
    def choose(self) -> None:
        """Call `take` for all that each cache is to hold in the next time slot."""

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        """A request has been served from `source`, by `network.server`."""

    @kernel
    def on_arrival(self, cache: int, leaf: int, item: int) -> None:
        """The leaf's request has also reached this cache."""

    @kernel
    def on_fetch(self, cache: int, item: int, server: int) -> None:
        """The cache is about to get the item ahead of demand."""

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        """Prefetch memory for a coming request. This must not change the rule's state."""

    @kernel
    def take(self, cache: int, item: int) -> bool:
        """Choose the item, if it fits beside those chosen before it."""
        size = self.network.items[item].size
        if size > self.free[cache]:
            return False
        self.chosen[cache, self.chosen_count[cache]] = item
        self.chosen_count[cache] += 1
        self.free[cache] -= size
        return True

    @kernel
    def holding_cost(self, cache: int, item: int) -> float:
        """What it costs to hold the item in the next time slot, for each unit of weight."""
        network = self.network
        if network.holds(cache, item):
            return 0.0
        return self.fetch_price * network.source_of(cache, item)[1] + network.write_cost

    @compiled_method
    def place(self) -> None:
        """Begin a time slot. All fetches are priced before any cache changes."""
        self.choose()
        self.counts.start_slot()
        self.slot_start = self.network.now
        for cache in self.agents:
            self.fetch(cache)
        for cache in self.agents:
            self.replace(cache)

    @kernel
    def fetch(self, cache: int) -> None:
        network = self.network
        for item in self.chosen[cache, : self.chosen_count[cache]]:
            if not network.holds(cache, item):
                server, cost = network.source_of(cache, item)
                self.on_fetch(cache, item, server)
                network.account_fetch(cache, item, server, self.fetch_price * cost)

    @kernel
    def replace(self, cache: int) -> None:
        hold_only(
            self.network, cache, self.chosen[cache, : self.chosen_count[cache]], self.gathered
        )
        self.forget_chosen(cache)

    @kernel
    def forget_chosen(self, cache: int) -> None:
        self.chosen_count[cache], self.free[cache] = 0, self.network.capacity[cache]

    @compiled_method
    def serve_all(self, leaves: np.ndarray, items: np.ndarray) -> None:
        network, counts = self.network, self.counts
        for index in range(len(items)):
            ahead = min(index + LOOK_AHEAD, len(items) - 1)
            counts.prefetch(leaves[ahead], items[ahead])
            self.prefetch(leaves[ahead], items[ahead])
            leaf, item = leaves[index], items[index]
            source = network.serve(leaf, item)
            counts.count(counts.everyone, item, network.share, True)
            counts.count(leaf, item, network.share, True)
            self.on_request(leaf, item, source)
            for listed in range(self.arrivals.list_for(leaf, source)):
                counts.count(self.arrivals.caches[listed], item, network.share, False)
                self.on_arrival(self.arrivals.caches[listed], leaf, item)


@kernel
def hold_only(network: PlacementNetwork, cache: int, items: np.ndarray, scratch: ItemSet) -> None:
    """Make the cache hold just these items, which must fit together."""
    scratch.clear()
    scratch.add_all(items)
    for slot in range(1, network.top_slot[cache] + 1):
        item = network.item_in[cache, slot]
        if item != NOBODY and not scratch.has(item):
            network.evict(cache, slot)
    for item in items:
        if not network.holds(cache, item):
            network.admit(cache, item)


class SlotReplay:
    """One episode under one rule, a time slot at a time. The rule must be new."""

    def __init__(self, episode: Episode, rule: SlotRule) -> None:
        assert episode.slots
        self.episode, self.slots, self.rule = episode, episode.slots, rule
        self.feed, self.now = RequestFeed(episode, rule.network), 0

    @property
    def over(self) -> bool:
        return self.now == self.episode.requests

    def play_slot(self) -> None:
        """The feed reads its counters before the moves, which so count with the slot they begin."""
        end = self.slots.end_after(self.now, self.episode.requests)
        run = self.feed.next_run(end)
        self.rule.place()
        while run:
            self.rule.serve_all(*run)
            self.now += len(run[0])
            run = self.feed.next_run(end) if self.now < end else None

    def run(self) -> Outcome:
        self.play_slot()  # the clock starts after compiling
        start, first = time.perf_counter(), self.now
        while not self.over:
            self.play_slot()
        timed = max(1, self.now - first) / self.now
        return self.feed.outcome((time.perf_counter() - start) / timed)
