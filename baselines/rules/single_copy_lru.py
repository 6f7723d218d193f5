"""LRU that admits only what no peer holds."""

from leafcache.envs.core.cluster import NOBODY
from leafcache.envs.jit.compiling import kernel

from .cooperative_lru import CooperativeLru


class SingleCopyLru(CooperativeLru):
    """A leaf with no link to this one, or a link dearer than the root, is no peer of it."""

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        cluster, peer = self.cluster, self.cluster.nearest_holder(cache, item)
        miss_cost = cluster.root_cost + cluster.leaf_cost[cache]
        return peer == NOBODY or cluster.link_cost[cache, peer] > miss_cost
