"""What the cooperative variants of LRU have in common."""

from leafcache.envs.core.cluster import NOBODY, PEER
from leafcache.envs.core.lru import Lru
from leafcache.envs.jit.compiling import kernel


class CooperativeLru(Lru):
    """Serving a peer is a use too, or the cluster's only copy of a popular item would age out."""

    @kernel
    def saw(self, leaf: int, item: int, source: int) -> None:
        if source == PEER:
            peer = self.nearest_holder(leaf, item)
            self.hit(peer, self.cluster.slot_of[item, peer])

    @kernel
    def nearest_holder(self, leaf: int, item: int) -> int:
        """The cheapest peer with an item that the leaf lacks, or NOBODY."""
        cluster = self.cluster
        if cluster.items[item].copies == 1:
            return cluster.items[item].holders
        if cluster.items[item].copies > 1:
            for peer in cluster.nearest[leaf]:
                if cluster.holds(peer, item):
                    return peer
        return NOBODY
