"""The interface of every built-in rule. `baselines/rule_adapters.py` adapts a user's to it."""

from dataclasses import replace

from ..jit.compiling import kernel
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from ..scenarios.placements import Placement
from .cache_network import CacheNetwork
from .routed import Routed
from .star import star_for


def cache_network_for(episode: Episode, batched: bool = False) -> CacheNetwork:
    return (Routed if episode.network.graph else star_for)(episode, batched)


class Rule(Record):
    """Decides what to admit and evict: in a network, in a cluster's leaves, or in its parent.

    A classic rule overrides `admitted`, `hit` and `pop_victim`. One that may decline an item
    overrides `wants`, or `offer` itself.
    """

    network: CacheNetwork

    def __init__(self, episode: Episode, network: CacheNetwork | None = None) -> None:
        """A parent's rule is given the `network` of the leaves' rule."""
        self.network, self.start = network or cache_network_for(episode), episode.start

    def parent_rule(self, episode: Episode) -> "Rule | None":
        """A rule for the parent that replaces the scenario's, if this policy has one."""
        return None

    @kernel
    def route(self, leaf: int, item: int) -> int:
        """Serve a request in a network. Only a rule with its own routing overrides this."""
        return self.network.serve(leaf, item)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        """A request has been served from `source`, by `network.server`."""

    @kernel
    def on_transit(self, cache: int, item: int) -> None:
        """In a network, another node's request went through the cache, or up to it for a hit."""

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        """The cache has served a request from at or below it. Serving a peer is no hit."""

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        return True

    @kernel
    def pop_victim(self, cache: int) -> int:
        """Choose the slot to empty, and forget it."""
        return 0

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        """The slot has a new item."""

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        """Some cache, under whichever rule, has admitted or evicted the item."""

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        """Prefetch memory for a coming request. This must not change the rule's state."""

    @kernel
    def prefetch_soon(self, leaf: int, item: int) -> None:
        """In a large network, prefetch memory whose address `prefetch` has loaded."""

    @kernel
    def offer(self, cache: int, item: int) -> None:
        """The cache has just fetched an item that it lacks and that fits its capacity."""
        if self.wants(cache, item):
            while self.network.shortfall(cache, item) > 0:
                self.network.evict(cache, self.pop_victim(cache))
            self.admitted(cache, self.network.admit(cache, item))

    @compiled_method
    def adopt(self, cache: int) -> None:
        """Call `admitted` for each item that the cache holds at the start."""
        for slot in range(1, self.network.top_slot[cache] + 1):
            self.admitted(cache, slot)


class Fixed(Rule):
    """Never changes what the caches hold: `start`, or else the episode's own starting placement."""

    def __init__(
        self, episode: Episode, network: CacheNetwork | None = None, start: Placement = ()
    ) -> None:
        super().__init__(replace(episode, start=start) if start else episode, network)

    def parent_rule(self, episode: Episode) -> Rule:
        return Fixed(episode, self.network)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        pass
