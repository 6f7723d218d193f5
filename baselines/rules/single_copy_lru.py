"""LRU that admits only what no peer holds."""

from leafcache.envs.core.star import Star
from leafcache.envs.jit.compiling import kernel

from .cooperative_lru import CooperativeLru


class SingleCopyLru(CooperativeLru):
    """Another leaf counts as a peer only if its link costs no more than a miss."""

    network: Star

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        network = self.network
        return network.best_peer(cache, item)[1] > network.root_cost + network.leaf_cost[cache]
