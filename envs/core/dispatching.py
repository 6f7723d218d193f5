"""Serving each request, and offering its item to the caches that it passes."""

import numpy as np

from ..jit.compiling import kernel
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from .cache_network import LOCAL, NOBODY, PARENT, ROOT, CacheNetwork
from .demand import EstimatedDemand
from .greedy import GREEDY_PARENTS
from .lru import Lru
from .routed import Routed
from .rule import Fixed, Rule

LOOK_AHEAD, SOON = 12, 4  # how many requests early their memory is prefetched, in two rounds


class Dispatcher(Record):
    """Caches are offered an item in the order in which it passes them, so the leaf is last."""

    network: CacheNetwork
    rule: Rule
    parent_rule: Rule  # a cluster's parent has its own

    def __init__(self, episode: Episode, rule: Rule) -> None:
        self.network, self.rule = rule.network, rule
        self.parent_rule = _parent_rule(episode, rule)
        self.network.place(rule.start, episode.seed)
        for cache, _ in enumerate(rule.start):
            (self.parent_rule if cache == self.network.parent else rule).adopt(cache)
        rules = rule, self.parent_rule
        self.network.notes_moves = any(
            type(one).on_placement_change is not Rule.on_placement_change for one in rules
        )

    @kernel
    def serve(self, leaf: int, item: int) -> None:
        raise NotImplementedError

    @kernel
    def first_waiting(self, waiting: np.ndarray, leaf: int) -> int:
        """Of the caches that the leaf's latest item passed, the first whose entry is an item."""
        raise NotImplementedError

    @compiled_method
    def serve_all(self, leaves: np.ndarray, items: np.ndarray) -> None:
        for index in range(len(items)):
            if index + 2 * LOOK_AHEAD < len(items):
                self.network.pairs.prefetch(items[index + 2 * LOOK_AHEAD])
                self.prefetch(leaves[index + LOOK_AHEAD], items[index + LOOK_AHEAD])
                if self.network.large:
                    self.rule.prefetch_soon(leaves[index + SOON], items[index + SOON])
            self.serve(leaves[index], items[index])

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.network.prefetch(leaf, item)
        self.rule.prefetch(leaf, item)
        self.parent_rule.prefetch(leaf, item)

    @kernel
    def announce_moves(self) -> None:
        network = self.network
        for index in range(network.move_count):
            cache, item = network.moves[index, 0], network.moves[index, 1]
            self.rule.on_placement_change(cache, item)
            self.parent_rule.on_placement_change(cache, item)
        network.move_count = 0


class StarDispatcher(Dispatcher):
    @kernel
    def serve(self, leaf: int, item: int) -> None:
        source = self.network.serve(leaf, item)
        self.rule.on_request(leaf, item, source)
        if self.network.has_parent:
            self.pass_parent(leaf, item, source)
        self.reach_leaf(leaf, item, source)

    @kernel
    def pass_parent(self, leaf: int, item: int, source: int) -> None:
        network, parent = self.network, self.network.parent
        self.parent_rule.on_request(leaf, item, source)
        if source == PARENT:
            self.parent_rule.hit(parent, network.slot(parent, item))
        elif source == ROOT and network.fits(parent, item):
            self.parent_rule.offer(parent, item)
            self.announce_moves()

    @kernel
    def reach_leaf(self, leaf: int, item: int, source: int) -> None:
        network = self.network
        if source == LOCAL:
            self.rule.hit(leaf, network.slot(leaf, item))
        elif network.fits(leaf, item):
            self.rule.offer(leaf, item)
            self.announce_moves()

    @kernel
    def first_waiting(self, waiting: np.ndarray, leaf: int) -> int:
        if waiting[self.network.parent] != NOBODY:
            return self.network.parent
        return leaf if waiting[leaf] != NOBODY else NOBODY


class RoutedDispatcher(Dispatcher):
    network: Routed

    @kernel
    def serve(self, leaf: int, item: int) -> None:
        network, source = self.network, self.rule.route(leaf, item)
        self.rule.on_request(leaf, item, source)
        if source == PARENT:
            self.rule.on_transit(network.server, item)
        if source in (LOCAL, PARENT):
            self.rule.hit(network.server, network.slot(network.server, item))
        for step in range(network.way_length):
            self.pass_node(network.way[step], leaf, item)

    @kernel
    def pass_node(self, node: int, leaf: int, item: int) -> None:
        if node != leaf:
            self.rule.on_transit(node, item)
        if self.network.fits(node, item):
            self.rule.offer(node, item)
            self.announce_moves()

    @kernel
    def first_waiting(self, waiting: np.ndarray, leaf: int) -> int:
        for step in range(self.network.way_length):
            if waiting[self.network.way[step]] != NOBODY:
                return self.network.way[step]
        return NOBODY


def dispatcher_for(episode: Episode, rule: Rule) -> Dispatcher:
    return (RoutedDispatcher if isinstance(rule.network, Routed) else StarDispatcher)(episode, rule)


def _parent_rule(episode: Episode, rule: Rule) -> Rule:
    network = episode.network
    if not rule.network.has_parent:
        return Fixed(episode, rule.network)
    if own := rule.parent_rule(episode):
        return own
    if network.parent_policy == "lru":
        return Lru(episode, rule.network)
    demand = EstimatedDemand(episode, network.parent_time_constant, 1.0, pairs=rule.network.pairs)
    return GREEDY_PARENTS[network.parent_policy](episode, demand, rule.network)
