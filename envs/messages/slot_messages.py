"""Messages between time slots: the few items that a cache names to its neighbours."""

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..scenarios.episode import Episode
from .channel import Broadcast

MESSAGE = np.dtype([("item", "i4"), ("payload", "i4")], align=True)


class SlotMessages(Broadcast):
    """Holds what each cache has sent before the coming time slot. Only its neighbours may read."""

    per_slot: int
    bits: int
    size: float  # in bytes
    messages: np.ndarray  # [cache, up to `per_slot`]
    count: np.ndarray  # [cache]

    def __init__(self, episode: Episode, network: CacheNetwork, is_on: bool = True) -> None:
        super().__init__(episode, network, is_on)
        settings, caches = episode.messages, network.caches
        self.per_slot, self.bits = settings.per_slot * is_on, settings.bits
        self.size = settings.slot_message_bytes
        self.messages, self.count = zeros((caches, self.per_slot), MESSAGE), zeros(caches)

    @kernel
    def clear(self) -> None:
        self.count[:] = 0

    @kernel
    def send(self, cache: int, item: int, payload: int) -> None:
        """The cache must have sent fewer than `per_slot`. Scrambled, it names a random item."""
        message = self.messages[cache, self.count[cache]]
        message.item = self.drawn_below(len(self.network.items)) if self.scrambled else item
        message.payload = payload
        self.count[cache] += 1
        self.broadcast(cache, self.size)

    @kernel
    def sent_by(self, cache: int) -> int:
        """The number of its messages; 0 for NOBODY."""
        return 0 if cache == NOBODY else self.count[cache]
