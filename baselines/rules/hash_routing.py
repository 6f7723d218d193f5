"""Symmetric hash routing (Saino, Psaras and Pavlou, ACM SIGCOMM ICN workshop, 2013)."""

from leafcache.envs.core.routed import Routed
from leafcache.envs.jit.compiling import kernel

from .hash_lru import HashLru


class HashRouting(HashLru):
    """Every request goes to its item's home. A miss goes on to the origin, and returns that way.

    So the network holds as many items as it can, and a detour may cost more than having no caches.
    """

    network: Routed

    @kernel
    def route(self, leaf: int, item: int) -> int:
        return self.network.serve_through(self.home[item], leaf, item)
