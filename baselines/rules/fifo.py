"""First in, first out."""

from leafcache.envs.core.lru import Lru
from leafcache.envs.jit.compiling import kernel


class Fifo(Lru):
    @kernel
    def hit(self, cache: int, slot: int) -> None:
        """A hit leaves the order of admission as it is."""
