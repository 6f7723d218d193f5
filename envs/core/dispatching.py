"""Serving each request, and offering its item to the caches that it passes."""

import numpy as np

from ..jit.compiling import kernel
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from .cluster import LOCAL, NOBODY, PARENT, ROOT, Cluster
from .demand import EstimatedDemand
from .greedy import GREEDY_PARENTS
from .lru import Lru
from .routed import Routed
from .rule import Fixed, Rule

LOOK_AHEAD, SOON = 12, 4  # how many requests early their memory is prefetched, in two rounds


class Dispatcher(Record):
    """Caches are offered an item in the order in which it passes them, so the leaf is last."""

    cluster: Cluster
    rule: Rule
    parent_rule: Rule  # a cluster's parent has its own

    def __init__(self, episode: Episode, rule: Rule) -> None:
        self.cluster, self.rule = rule.cluster, rule
        self.parent_rule = _parent_rule(episode, rule)
        self.cluster.place(rule.start, episode.seed)
        for cache, _ in enumerate(rule.start):
            (self.parent_rule if cache == self.cluster.parent else rule).adopt(cache)
        rules = rule, self.parent_rule
        self.cluster.notes_moves = any(type(one).moved is not Rule.moved for one in rules)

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
                self.cluster.pairs.prefetch(items[index + 2 * LOOK_AHEAD])
                self.prefetch(leaves[index + LOOK_AHEAD], items[index + LOOK_AHEAD])
                if self.cluster.large:
                    self.rule.prefetch_soon(leaves[index + SOON], items[index + SOON])
            self.serve(leaves[index], items[index])

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.cluster.prefetch(leaf, item)
        self.rule.prefetch(leaf, item)
        self.parent_rule.prefetch(leaf, item)

    @kernel
    def announce_moves(self) -> None:
        cluster = self.cluster
        for index in range(cluster.move_count):
            cache, item = cluster.moves[index, 0], cluster.moves[index, 1]
            self.rule.moved(cache, item)
            self.parent_rule.moved(cache, item)
        cluster.move_count = 0


class StarDispatcher(Dispatcher):
    @kernel
    def serve(self, leaf: int, item: int) -> None:
        source = self.cluster.serve(leaf, item)
        self.rule.saw(leaf, item, source)
        if self.cluster.has_parent:
            self.pass_parent(leaf, item, source)
        self.reach_leaf(leaf, item, source)

    @kernel
    def pass_parent(self, leaf: int, item: int, source: int) -> None:
        cluster, parent = self.cluster, self.cluster.parent
        self.parent_rule.saw(leaf, item, source)
        if source == PARENT:
            self.parent_rule.hit(parent, cluster.slot(parent, item))
        elif source == ROOT and cluster.fits(parent, item):
            self.parent_rule.offer(parent, item)
            self.announce_moves()

    @kernel
    def reach_leaf(self, leaf: int, item: int, source: int) -> None:
        cluster = self.cluster
        if source == LOCAL:
            self.rule.hit(leaf, cluster.slot(leaf, item))
        elif cluster.fits(leaf, item):
            self.rule.offer(leaf, item)
            self.announce_moves()

    @kernel
    def first_waiting(self, waiting: np.ndarray, leaf: int) -> int:
        if waiting[self.cluster.parent] != NOBODY:
            return self.cluster.parent
        return leaf if waiting[leaf] != NOBODY else NOBODY


class RoutedDispatcher(Dispatcher):
    cluster: Routed

    @kernel
    def serve(self, leaf: int, item: int) -> None:
        cluster, source = self.cluster, self.rule.route(leaf, item)
        self.rule.saw(leaf, item, source)
        if source == PARENT:
            self.rule.reached(cluster.server, item)
        if source in (LOCAL, PARENT):
            self.rule.hit(cluster.server, cluster.slot(cluster.server, item))
        for step in range(cluster.way_length):
            self.pass_node(cluster.way[step], leaf, item)

    @kernel
    def pass_node(self, node: int, leaf: int, item: int) -> None:
        if node != leaf:
            self.rule.reached(node, item)
        if self.cluster.fits(node, item):
            self.rule.offer(node, item)
            self.announce_moves()

    @kernel
    def first_waiting(self, waiting: np.ndarray, leaf: int) -> int:
        for step in range(self.cluster.way_length):
            if waiting[self.cluster.way[step]] != NOBODY:
                return self.cluster.way[step]
        return NOBODY


def dispatcher_for(episode: Episode, rule: Rule) -> Dispatcher:
    return (RoutedDispatcher if isinstance(rule.cluster, Routed) else StarDispatcher)(episode, rule)


def _parent_rule(episode: Episode, rule: Rule) -> Rule:
    network = episode.network
    if not rule.cluster.has_parent:
        return Fixed(episode, rule.cluster)
    if own := rule.parent_rule(episode):
        return own
    if network.parent_policy == "lru":
        return Lru(episode, rule.cluster)
    demand = EstimatedDemand(episode, network.parent_time_constant, 1.0, pairs=rule.cluster.pairs)
    return GREEDY_PARENTS[network.parent_policy](episode, demand, rule.cluster)
