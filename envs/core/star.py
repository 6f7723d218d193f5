"""Who serves in the paper's cluster, where every leaf has a link to the parent and to its peers."""

import numpy as np

from ..jit.bits import lowest_one
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..scenarios.episode import Episode
from .cache_network import FEW, LOCAL, NOBODY, PARENT, PEER, ROOT, CacheNetwork, require_size


class Star(CacheNetwork):
    """With one cost for all peer links, the number of copies tells what a request costs."""

    nearest: np.ndarray  # [leaf] -> the other leaves, cheapest first
    many_holders: np.ndarray  # [item, word] -> a bit for each leaf, if there are over FEW

    def __init__(self, episode: Episode, batched: bool = False) -> None:
        super().__init__(episode, batched)
        network = episode.network
        self.parent, self.has_parent = network.leaves, network.has_parent
        self.leaf_cost = packed(network.leaf_cost.astype(float))
        self.link_cost = network.link_cost
        self.one_peer_cost = network.common_peer_cost is not None
        self.peer_cost = network.common_peer_cost or 0.0
        self.alike = self.one_peer_cost and np.ptp(self.leaf_cost) == 0
        self_first = network.peer_cost - np.eye(self.leaves)
        self.nearest = np.argsort(self_first, axis=1, kind="stable")[:, 1:].copy()
        wide = self.one_peer_cost and self.leaves > FEW
        items, words = len(self.items) * wide, -(-self.leaves // 64)
        require_size(episode, 8 * items * words)
        self.many_holders = zeros((items, words))

    @kernel
    def serve(self, leaf: int, item: int) -> int:
        source, server, cost = LOCAL, leaf, 0.0
        if not self.holds(leaf, item):
            source, server, cost = self.locate(leaf, item)
        size = self._send(item)
        self.carry(server, leaf, size)
        self.account(leaf, source, server, size, cost)
        return source

    @kernel
    def locate(self, leaf: int, item: int) -> tuple[int, int, float]:
        source, server, cost = ROOT, NOBODY, self.root_cost + self.leaf_cost[leaf]
        if self.has_parent and self.holds(self.parent, item):
            source, server, cost = PARENT, self.parent, self.leaf_cost[leaf]
        peer, peer_cost = self.best_peer(leaf, item)
        return (PEER, peer, peer_cost) if peer_cost <= cost else (source, server, cost)

    @kernel
    def best_peer(self, leaf: int, item: int) -> tuple[int, float]:
        """The first cheapest peer that holds an item which the leaf lacks, and its cost or inf."""
        if self.one_peer_cost:
            return self.first_holder(item), self.peer_cost if self.items[item].copies else np.inf
        for index in range(self.leaves - 1 if self.items[item].copies else 0):
            peer = self.nearest[leaf, index]
            if self.holds(peer, item):
                return peer, self.link_cost[leaf, peer]
        return NOBODY, np.inf

    @kernel
    def is_wide(self) -> bool:
        return len(self.many_holders) > 0

    @kernel
    def first_holder(self, item: int) -> int:
        if not self.is_wide():
            return lowest_one(np.int64(self.items[item].few_holders))
        first = 0
        for word in range(self.many_holders.shape[1] - 1, -1, -1):
            bits = self.many_holders[item, word]
            first = 64 * word + lowest_one(bits) if bits else first
        return first

    @kernel
    def note_holder(self, cache: int, item: int) -> None:
        if self.is_wide():
            self.many_holders[item, cache >> 6] ^= 1 << (cache & 63)

    @kernel
    def fallback(self, leaf: int, item: int, without: int) -> tuple[int, float]:
        """The source and cost for a leaf that lacks the item, if cache `without` lacked it too."""
        source, cost = ROOT, self.root_cost + self.leaf_cost[leaf]
        if self.has_parent and without != self.parent and self.holds(self.parent, item):
            source, cost = PARENT, self.leaf_cost[leaf]
        peer_cost = self.peer_cost if self.copies_besides(without, item) > 0 else np.inf
        if not self.one_peer_cost and peer_cost < np.inf:
            peer_cost = self.cheapest_peer(leaf, item, without)
        return (PEER, peer_cost) if peer_cost <= cost else (source, cost)

    @kernel
    def cheapest_peer(self, leaf: int, item: int, without: int) -> float:
        for index in range(self.leaves - 1):
            peer = self.nearest[leaf, index]
            if peer != without and self.holds(peer, item):
                return self.link_cost[leaf, peer]
        return np.inf

    @kernel
    def gain(self, requester: int, cache: int, item: int) -> float:
        if requester != cache and self.holds(requester, item):
            return 0.0
        return max(0.0, self.fallback(requester, item, cache)[1] - self.link_cost[requester, cache])

    @kernel
    def reaches(self, leaf: int, cache: int, item: int) -> bool:
        source, cost = self.fallback(leaf, item, cache)
        return (source >= PARENT or cost > self.leaf_cost[leaf]) and not self.holds(leaf, item)

    @kernel
    def list_gains(self, cache: int, item: int) -> int:
        return self.leaves

    @kernel
    def listed_gain(self, index: int, cache: int, item: int) -> tuple[int, float]:
        return index, self.gain(index, cache, item)

    @kernel
    def next_holder(self, item: int, after: int) -> int:
        for leaf in range(after + 1, self.leaves):
            if self.holds(leaf, item):
                return leaf
        return NOBODY


class PlainStar(Star):
    """The usual case, of bytes, free writes and few leaves, is faster when compiled in."""

    @kernel
    def counts_requests(self) -> bool:
        return False

    @kernel
    def writes_cost(self) -> bool:
        return False

    @kernel
    def is_wide(self) -> bool:
        return False

    @kernel
    def cheapest_peer(self, leaf: int, item: int, without: int) -> float:
        bits, cost = np.int64(self.items[item].few_holders) & ~(1 << leaf | 1 << without), np.inf
        while bits:
            cost, bits = min(cost, self.link_cost[leaf, lowest_one(bits)]), bits & (bits - 1)
        return cost


def star_for(episode: Episode, batched: bool) -> Star:
    network = episode.network
    unusual = network.leaves > FEW or network.write_cost or network.objective != "bytes"
    return (Star if batched or unusual else PlainStar)(episode, batched)
