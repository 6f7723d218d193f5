"""What a cache may know, and how it values its copies without a directory."""

from typing import Literal, get_args

import numpy as np

from ..jit.compiling import kernel
from ..jit.record import Record
from .cache_network import NOBODY, CacheNetwork

View = Literal["cluster", "local", "own", "digest"]
VIEWS: tuple[View, ...] = get_args(View)
OWN_VIEWS = ("own", "digest")  # those with a peer history in place of the directory


class Belief(Record):
    """Under the own view, a cache assumes that the server of its last fetch of an item is the only
    other holder. If that server was the root, it assumes that its own copy is the only one."""

    network: CacheNetwork
    to_others: np.ndarray  # [cache, server + 1] -> `others_gain`, or NaN until it is needed

    def __init__(self, network: CacheNetwork, needed: bool = True) -> None:
        self.network = network
        self.to_others = np.full((needed * network.caches, network.caches + 1), np.nan)

    @kernel
    def gain(self, leaf: int, cache: int, server: int) -> float:
        """What a copy in `cache` saves per byte for `leaf`, given a copy in `server`."""
        network = self.network
        cost = network.root_cost + network.leaf_cost[leaf]
        if server != NOBODY:
            cost = min(cost, network.link_cost[leaf, server])
        return max(0.0, cost - network.link_cost[leaf, cache])

    @kernel
    def own_gain(self, cache: int, server: int) -> float:
        """What the copy saves on a request at the cache, if that is a leaf."""
        return self.gain(cache, cache, server) if cache < self.network.leaves else 0.0

    @kernel
    def others_gain(self, cache: int, server: int) -> float:
        """The sum of `gain` over the other leaves."""
        if np.isnan(self.to_others[cache, server + 1]):
            total = 0.0
            for leaf in range(self.network.leaves):
                total += self.gain(leaf, cache, server) if leaf != cache else 0.0
            self.to_others[cache, server + 1] = total
        return self.to_others[cache, server + 1]
