"""What the cooperative variants of LRU have in common."""

from leafcache.envs.core.cluster import PEER
from leafcache.envs.core.lru import Lru
from leafcache.envs.jit.compiling import kernel


class CooperativeLru(Lru):
    """Serving a peer is a use too, or the cluster's only copy of a popular item would age out."""

    @kernel
    def saw(self, leaf: int, item: int, source: int) -> None:
        if source == PEER:
            peer = self.cluster.server
            self.hit(peer, self.cluster.slot(peer, item))
