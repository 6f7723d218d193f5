"""The few items of a cache among which its agent picks a victim."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork, require_size, usual_copies
from ..core.greedy import copy_weights
from ..core.rng import draw
from ..core.tournament import Tournament
from ..core.views import OWN_VIEWS, View
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from .history import TIME_CONSTANTS, History
from .peer_history import PeerHistory

LANES = len(TIME_CONSTANTS)


class Candidates(Record):
    """Lists Local-Greedy's victim at each time constant, and then slots drawn at random.

    As in Local-Greedy's own replay, a key that can only have risen is updated when it is lowest.
    """

    network: CacheNetwork
    history: History
    peer_history: PeerHistory
    local_view: bool  # whether a cache counts only its own requests, as in the own view too
    own_view: bool
    with_victims: bool
    weights: np.ndarray  # [cache] -> Local-Greedy's, for a duplicate and for a sole copy
    keys: Tournament
    stamps: np.ndarray  # [cache, slot] -> the `stamp` for which the slot's key was computed
    withdrawn: np.ndarray  # [cache, slot] -> already picked in the decision under way
    withdrawn_count: np.ndarray
    draws: np.ndarray  # [cache] -> its generator's state; outside the own view, all use the first
    slots: np.ndarray  # [cache] -> its candidates
    length: np.ndarray  # [cache] -> how many they are
    listed: np.ndarray  # a bit for each slot, which is set only while a list is being made

    def __init__(
        self, episode: Episode, network: CacheNetwork, length: int, view: View, with_victims: bool
    ) -> None:
        (caches, slots), local_view = network.item_in.shape, view != "cluster"
        require_size(episode, 400 * usual_copies(episode))
        self.network, self.history = network, History(episode, local_view)
        self.local_view, self.own_view = local_view, view in OWN_VIEWS
        self.peer_history, self.with_victims = PeerHistory(episode, network, view), with_victims
        self.weights = copy_weights(episode.network)
        self.keys = Tournament(caches, slots if with_victims else 2, LANES, network.sparse)
        self.stamps = network.slot_table()
        self.withdrawn = network.slot_table(bool)
        self.withdrawn_count, self.length = (zeros(caches) for _ in range(2))
        self.draws = packed(np.random.default_rng(episode.seed).integers(2**62, size=(caches,)))
        self.slots = zeros((caches, length), dtype=np.int32)
        self.listed = zeros(slots // 64 + 1)

    @kernel
    def counter(self, cache: int, item: int) -> Any:
        if self.local_view or cache == self.network.parent:
            return self.history.local_counter(cache, item)
        return self.history.global_counters[item]

    @kernel
    def seems_sole(self, cache: int, item: int) -> bool:
        if self.own_view:
            return self.peer_history.seems_sole(cache, item)
        return self.network.is_sole(cache, item)

    @kernel
    def key(self, cache: int, item: int) -> Any:
        """The logarithm of Local-Greedy's utility, at every time constant."""
        weight = self.weights[cache, 1 if self.seems_sole(cache, item) else 0]
        weight *= self.network.leaves if self.local_view else 1
        key = self.history.decay.key(self.counter(cache, item), weight)
        return key - self.log_size(item) if self.network.counts_requests() else key

    @kernel
    def log_size(self, item: int) -> float:
        return np.log(self.network.items[item].size)

    @kernel
    def stamp(self, cache: int, item: int) -> int:
        """A number that changes whenever the key of an item in the cache does."""
        network = self.network
        plain = not (network.has_parent or self.own_view)
        sole = network.items[item].copies == 1 if plain else self.seems_sole(cache, item)
        return 2 * self.counter(cache, item).last + sole

    @kernel
    def renew(self, cache: int, slot: int) -> None:
        if self.with_victims:
            item = self.network.item_in[cache, slot]
            self.stamps[cache, slot] = self.stamp(cache, item)
            self.keys.enter(cache, slot, self.key(cache, item))

    @compiled_method
    def renew_all(self) -> None:
        """New digests may lower any key."""
        for cache in range(self.network.caches * self.with_victims):
            for slot in range(1, self.network.top_slot[cache] + 1):
                if self.is_eligible(cache, slot):
                    self.renew(cache, slot)

    @kernel
    def withdraw(self, cache: int, slot: int) -> None:
        self.withdrawn[cache, slot] = True
        self.withdrawn_count[cache] += 1
        if self.with_victims:
            self.keys.enter(cache, slot, np.inf)

    @kernel
    def list_for(self, cache: int) -> None:
        network, wanted = self.network, self.slots.shape[1]
        top, length = network.top_slot[cache], 0
        if network.held[cache] - self.withdrawn_count[cache] <= wanted:
            for slot in range(1, top + 1):
                if self.is_eligible(cache, slot):
                    self.slots[cache, length] = slot
                    length += 1
        else:
            if self.with_victims:
                length = self.list_victims(cache)
            all_eligible = network.held[cache] - self.withdrawn_count[cache] == top
            drawer = cache if self.own_view else 0
            state = self.draws[drawer]
            while length < wanted:
                state, uniform = draw(state)
                slot = 1 + int(uniform * top)
                if all_eligible or self.is_eligible(cache, slot):
                    length = self.add(cache, slot, length)
                    network.prefetch_slot(cache, slot)
            self.draws[drawer] = state
            for slot in self.slots[cache]:
                self.listed[slot >> 6] = 0
        self.length[cache] = length

    @kernel
    def list_victims(self, cache: int) -> int:
        length = 0
        for lane in range(LANES):
            slot = self.keys.winner(cache, lane)
            while self.stamps[cache, slot] != self.stamp(cache, self.network.item_in[cache, slot]):
                self.renew(cache, slot)
                slot = self.keys.winner(cache, lane)
            length = self.add(cache, slot, length)
        return length

    @kernel
    def prefetch_victim_slots(self, cache: int) -> None:
        """The first of two rounds of fetching what `list_victims` will read."""
        for lane in range(LANES):
            slot = self.keys.winner(cache, lane)
            self.network.prefetch_slot(cache, slot)
            prefetch(self.stamps, cache * self.network.slots + slot)

    @kernel
    def prefetch_victims(self, cache: int) -> None:
        for lane in range(LANES):
            self.prefetch_item(cache, self.keys.winner(cache, lane))

    @kernel
    def prefetch_renewal(self, cache: int, slot: int) -> None:
        self.network.prefetch_slot(cache, slot)
        prefetch(self.stamps, cache * self.network.slots + slot)
        self.keys.prefetch(cache, slot)

    @kernel
    def prefetch_item(self, cache: int, slot: int) -> None:
        item = self.network.item_in[cache, slot]
        self.prefetch_memory(cache, item)
        prefetch(self.network.items, item)

    @kernel
    def prefetch_memory(self, cache: int, item: int) -> None:
        self.history.prefetch(cache, item)
        if self.own_view:
            self.peer_history.prefetch(cache, item)

    @kernel
    def add(self, cache: int, slot: int, length: int) -> int:
        """List the slot unless it is among the first `length`; return the new length."""
        word = self.listed[slot >> 6]
        self.slots[cache, length], self.listed[slot >> 6] = slot, word | 1 << (slot & 63)
        return length + 1 - (word >> (slot & 63) & 1)

    @kernel
    def is_eligible(self, cache: int, slot: int) -> bool:
        return self.network.item_in[cache, slot] != NOBODY and not self.withdrawn[cache, slot]

    @kernel
    def local_greedy_action(self, cache: int, item: int, lane: int) -> int:
        """Evict the candidate of least utility, if the requested item's is higher."""
        action, lowest, lowest_slot = 0, self.key(cache, item)[lane], 0
        for index in range(self.length[cache]):
            slot = self.slots[cache, index]
            key = self.key(cache, self.network.item_in[cache, slot])[lane]
            if key < lowest or (key == lowest and slot < lowest_slot):
                action, lowest, lowest_slot = index + 1, key, slot
        return action
