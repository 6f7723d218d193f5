"""Least frequently used, counting an item's requests since its admission."""

import numpy as np

from leafcache.envs.core.rule import Rule
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode

from .queues import END, Queues


class Lfu(Rule):
    """Of items with equal counts, the one that reached the count first goes first.

    The slots queue in that order. Those of one count form a tier, which knows its last slot, so
    that a hit finds the slot's new place without a search.
    """

    order: Queues
    counts: np.ndarray  # [cache, slot]; 0 at END
    tier_of: np.ndarray  # [cache, slot]
    last_in: np.ndarray  # [cache, tier] -> a slot or, for a tier not in use, the next such tier
    unused: np.ndarray  # [cache] -> a tier not in use

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        caches, slots = self.network.item_in.shape
        self.order = Queues(caches, slots, self.network.sparse)
        self.unused = np.zeros(caches, np.int32)
        self.counts, self.tier_of = (self.network.slot_table(np.int32) for _ in range(2))
        self.last_in = np.tile(np.arange(1, slots + 1, dtype=np.int32), (caches, 1))

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.join(cache, slot, 1, END)

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        last = self.last_in[cache, self.tier_of[cache, slot]]
        anchor = self.order.before[cache, slot] if last == slot else last
        self.leave(cache, slot)
        self.join(cache, slot, self.counts[cache, slot] + 1, anchor)

    @kernel
    def pop_victim(self, cache: int) -> int:
        slot = self.order.first(cache)
        self.leave(cache, slot)
        return slot

    @kernel
    def join(self, cache: int, slot: int, count: int, anchor: int) -> None:
        """Queue the slot last among those of its count; `anchor` is the last with a lower one."""
        following = self.order.after[cache, anchor]
        if self.counts[cache, following] == count:
            tier = self.tier_of[cache, following]
            anchor = self.last_in[cache, tier]
        else:
            tier = self.unused[cache]
            self.unused[cache] = self.last_in[cache, tier]
        self.order.insert_behind(cache, anchor, slot)
        self.counts[cache, slot], self.tier_of[cache, slot] = count, tier
        self.last_in[cache, tier] = slot

    @kernel
    def leave(self, cache: int, slot: int) -> None:
        tier, preceding = self.tier_of[cache, slot], self.order.before[cache, slot]
        if self.last_in[cache, tier] == slot:
            if self.counts[cache, preceding] == self.counts[cache, slot]:
                self.last_in[cache, tier] = preceding
            else:
                self.last_in[cache, tier], self.unused[cache] = self.unused[cache], tier
        self.order.remove(cache, slot)
