"""What a user's rule may read and do. Every argument is checked, so no mistake corrupts a run."""

from typing import Any

import numba
import numpy as np
from numba.extending import overload

from leafcache.envs import InputError
from leafcache.envs.core.cache_network import NOBODY, CacheNetwork
from leafcache.envs.core.rng import Rng
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode

MAX_CALLS = 500_000_000  # for one request; Ctrl-C cannot stop an endless loop in compiled code


class MisuseError(Exception):
    """Compiled code raises it with a fixed message, to which the replay adds the rule's name."""


def as_slot(slot: int) -> int:
    """While compiling, this refuses a victim that is not a whole number."""
    return slot


@overload(as_slot, strict=False)
def _compile_as_slot(slot: Any) -> Any:
    if not isinstance(getattr(slot, "type", slot), numba.types.Integer):  # or else an Optional
        raise InputError(f"the victim that a rule returns must be a whole number, not {slot}")

    def checked(slot: int | None) -> int:
        if slot is None:
            raise MisuseError("no victim was returned")
        return slot + 0  # the sum is no Optional

    return checked


class NetworkState(Record):
    """The `self.network` of a `Rule`; `docs/own-rules.md` describes its members.

    The workloads number their items by popularity or by age, which would reveal the true demand.
    So a rule sees the items in a random order. The public fields are copies, so writing to them
    changes nothing in the simulation.
    """

    caches: int
    leaves: int
    items: int
    slots: int
    sizes: np.ndarray
    capacity: np.ndarray
    write_cost: float
    by_requests: bool
    now: int

    _network: CacheNetwork
    _label_of: np.ndarray  # [item] -> the number by which the rule knows it
    _item_of: np.ndarray  # the inverse
    _rng: Rng
    _offered_to: int  # a cache, while it decides; otherwise NOBODY
    _offered: int  # the label of the item, until it is admitted
    _calls: int  # since the latest request
    _read_directory: bool  # whether the rule has asked what another cache holds

    def __init__(self, episode: Episode, network: CacheNetwork) -> None:
        self._network, self._rng = network, Rng(episode.seed + 1)
        self.caches, self.leaves, self.slots = network.caches, network.leaves, network.slots
        self.items, self.write_cost, self.now = len(network.items), network.write_cost, 0
        self.by_requests = network.by_requests
        self._item_of = np.arange(self.items, dtype=np.int32)
        np.random.default_rng([episode.seed, self.items]).shuffle(self._item_of)
        self._label_of = zeros(self.items, np.int32)
        self._label_of[self._item_of] = np.arange(self.items)
        self.sizes, self.capacity = network.items["size"][self._item_of], network.capacity.copy()
        self._offered_to, self._offered, self._calls = NOBODY, NOBODY, 0
        self._read_directory = False

    def slot_table(self, dtype: Any = np.int64) -> np.ndarray:
        return self._network.slot_table(dtype)

    @kernel
    def random(self) -> float:
        return self._rng.uniform()

    @kernel
    def top_slot(self, cache: int) -> int:
        return self._network.top_slot[self._cache(cache)]

    @kernel
    def item_in(self, cache: int, slot: int) -> int:
        if not 0 <= slot < self._network.slots:
            raise MisuseError("a slot is outside 0 to network.slots - 1")
        is_used = 1 <= slot <= self.top_slot(cache)
        item = self._network.item_in[cache, slot] if is_used else NOBODY
        return NOBODY if item == NOBODY else self._label_of[item]

    @kernel
    def slot(self, cache: int, item: int) -> int:
        return self._network.slot(self._cache(cache), self._item(item))

    @kernel
    def copies(self, item: int) -> int:
        self._read_directory = True
        return self._network.all_copies(self._item(item))

    @kernel
    def gain(self, leaf: int, cache: int, item: int) -> float:
        if not 0 <= leaf < self._network.leaves:
            raise MisuseError("a leaf is outside 0 to network.leaves - 1")
        self._read_directory = True
        return self._network.gain(leaf, self._cache(cache), self._item(item))

    @kernel
    def shortfall(self, cache: int, item: int) -> int:
        return self._network.shortfall(self._cache(cache), self._item(item))

    @kernel
    def evict(self, cache: int, slot: int) -> None:
        network, victim = self._network, as_slot(slot)
        if self._cache(cache) != self._offered_to:
            raise MisuseError("only the cache that is being offered an item may evict")
        if not 1 <= victim <= network.top_slot[cache]:
            raise MisuseError("the victim's slot is outside 1 to network.top_slot(cache)")
        if network.item_in[cache, victim] == NOBODY:
            raise MisuseError("the victim's slot is empty; skip a slot whose item_in is -1")
        network.evict(cache, victim)

    @kernel
    def admit(self, cache: int, item: int) -> int:
        shortfall = self.shortfall(cache, item)
        if cache != self._offered_to or item != self._offered:
            raise MisuseError("a cache may admit only the item that it is being offered, once")
        if shortfall > 0:
            raise MisuseError("the item exceeds the free capacity; evict while shortfall is over 0")
        self._offered = NOBODY
        return self._network.admit(cache, self._item_of[item])

    @kernel
    def _cache(self, cache: int) -> int:
        if not 0 <= cache < self._network.caches:
            raise MisuseError("a cache is outside 0 to network.caches - 1")
        self._calls += 1
        self._read_directory |= (self._offered_to != NOBODY) & (self._offered_to != cache)
        if self._calls > MAX_CALLS:
            raise MisuseError("a loop does not end")
        return cache

    @kernel
    def _item(self, label: int) -> int:
        if not 0 <= label < len(self._item_of):
            raise MisuseError("an item is outside 0 to network.items - 1; an empty slot has -1")
        return self._item_of[label]
