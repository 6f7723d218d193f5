"""Passing the simulation's events on to a user's `Rule`, or to each cache's copy of it."""

from typing import Any

import numpy as np

from leafcache.envs.core import rule as core
from leafcache.envs.core.cache_network import NOBODY, PARENT, PEER
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.prefetch import prefetch
from leafcache.envs.jit.record_type import record_at
from leafcache.envs.scenarios.episode import Episode

from .network_state import NetworkState
from .rule import Rule
from .rule_records import RuleRecord, record_of


class Adapter(core.Rule):
    """The rule gets each item's number as it knows it."""

    state: NetworkState
    own: Any  # the user's rule, as a record
    addresses: np.ndarray  # [cache] -> that of the record which decides for it
    is_shared: bool  # whether they are all the same
    own_view: bool
    latest: int  # the cache whose record was called last

    def __init__(self, episode: Episode, kind: type[Rule], settings: dict[str, float]) -> None:
        super().__init__(episode)
        self.state, self.own_view = NetworkState(episode, self.network), kind.view == "own"
        self.own = self._record(kind, settings)
        self.records, self.is_shared, self.latest = [self.own], True, 0
        self.addresses = np.full(self.network.caches, self.own.address)

    def _record(self, kind: type[Rule], settings: dict[str, float]) -> RuleRecord:
        rule = kind.__new__(kind)
        rule.network = self.state  # so that `__init__` need not call that of `Rule`
        kind.__init__(rule, self.state, **settings)
        return record_of(rule)

    def separate(self, kind: type[Rule], settings: dict[str, float]) -> None:
        """Give each cache its own object."""
        size = sum(one.nbytes for one in vars(self.own).values() if isinstance(one, np.ndarray))
        require_memory(size * self.network.caches, "a copy for each cache", "keep less state")
        self.records += [self._record(kind, settings) for _ in range(1, self.network.caches)]
        self.addresses[:], self.is_shared = [record.address for record in self.records], False

    @property
    def running_hook(self) -> int:
        return self.records[0 if self.is_shared else self.latest].running_hook

    @kernel
    def of(self, cache: int) -> Any:
        self.latest = cache
        return record_at(self.own, self.addresses[cache])

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.state.now, self.state._calls = self.network.now, 0
        label, server = self.state._label_of[item], self.network.server
        self.of(leaf).on_request(leaf, label, server)
        if not self.is_shared and (source == PARENT or (source == PEER and self.own_view)):
            self.of(server).on_request(leaf, label, server)

    @kernel
    def on_transit(self, cache: int, item: int) -> None:
        self.of(cache).on_transit(cache, self.state._label_of[item])

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        self.of(cache).hit(cache, slot)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.of(cache).admitted(cache, slot)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        state = self.state
        state._offered_to, state._offered = cache, state._label_of[item]
        self.of(cache).offer(cache, state._offered)
        state._offered_to = NOBODY

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        prefetch(self.state._label_of, item)


class ListeningAdapter(Adapter):
    """The network records its changes only for a rule that overrides this method."""

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        is_alone = self.is_shared or self.own_view
        for listener in range(cache, cache + 1) if is_alone else range(self.network.caches):
            self.of(listener).on_placement_change(cache, self.state._label_of[item])
