"""Least recently used."""

import numpy as np

from ..jit.compiling import kernel
from ..jit.prefetch import prefetch
from ..scenarios.episode import Episode
from .cache_network import CacheNetwork
from .rule import Rule

LINK = np.dtype([("older", "i4"), ("newer", "i4")], align=True)


class Lru(Rule):
    links: np.ndarray  # [cache, slot]: a ring in order of use, which slot 0 closes

    def __init__(self, episode: Episode, network: CacheNetwork | None = None) -> None:
        super().__init__(episode, network)
        self.links = self.network.slot_table(LINK)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        links = self.links[cache]
        newest = links[0].older
        links[slot].older, links[slot].newer = newest, 0
        links[newest].newer = links[0].older = slot

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        self.unlink(cache, slot)
        self.admitted(cache, slot)

    @kernel
    def pop_victim(self, cache: int) -> int:
        oldest = self.links[cache, 0].newer
        self.unlink(cache, oldest)
        if self.network.large:
            self.prefetch_slot(cache, self.links[cache, 0].newer)
        return oldest

    @kernel
    def prefetch_soon(self, leaf: int, item: int) -> None:
        network, oldest = self.network, self.links[leaf, 0].newer
        self.prefetch_slot(leaf, network.slot(leaf, item))
        self.prefetch_slot(leaf, self.links[leaf, oldest].newer)
        network.prefetch(leaf, network.item_in[leaf, oldest])

    @kernel
    def prefetch_slot(self, cache: int, slot: int) -> None:
        prefetch(self.links, cache * self.network.slots + slot)
        self.network.prefetch_slot(cache, slot)

    @kernel
    def unlink(self, cache: int, slot: int) -> None:
        links = self.links[cache]
        older, newer = links[slot].older, links[slot].newer
        links[older].newer, links[newer].older = newer, older
