"""What the cooperative variants of LRU have in common."""

from leafcache.envs.core.cache_network import PEER
from leafcache.envs.core.lru import Lru
from leafcache.envs.jit.compiling import kernel


class CooperativeLru(Lru):
    """Serving a peer is a use too, or the only copy of a popular item would age out."""

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        if source == PEER:
            peer = self.network.server
            self.hit(peer, self.network.slot(peer, item))
