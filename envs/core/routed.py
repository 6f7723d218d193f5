"""Who serves in any network, by its table of routes."""

import numpy as np

from ..jit.bits import lowest_one
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.prefetch import prefetch
from ..scenarios.episode import Episode
from .cache_network import LOCAL, NOBODY, PARENT, PEER, ROOT, CacheNetwork, require_size

GAIN = np.dtype([("leaf", "i8"), ("gain", "f8")], align=True)


class Routed(CacheNetwork):
    """Any node may request. A cache on its path to the root is a PARENT, and any other a PEER.

    Serving takes a step for each node on the way or, for the nearest holder, for each copy.
    """

    top: int
    on_path: bool
    toward: np.ndarray  # these three as in `Routes`
    above: np.ndarray
    walks: np.ndarray
    upward: np.ndarray  # [node] -> the next on its way to the top
    rank: np.ndarray  # [requester, cache] -> its place in the order of preference
    holder_bits: np.ndarray  # [item, word] -> a bit for each of 64 caches
    way: np.ndarray  # the nodes that the latest item passed after its server, in that order
    way_length: int
    others: np.ndarray  # the other holders, while gains are listed
    gains: np.ndarray

    def __init__(self, episode: Episode, batched: bool = False) -> None:
        super().__init__(episode, batched)
        routes, words = episode.network.routes, -(-self.caches // 64)
        require_size(episode, 8 * words * len(self.items))
        self.parent, self.has_parent = self.caches, False
        self.one_peer_cost, self.peer_cost, self.alike = False, np.inf, False
        self.link_cost, self.leaf_cost = routes.cost, routes.cost[:, routes.top].copy()
        self.top, self.on_path, self.walks = routes.top, routes.on_path, routes.walks
        self.toward, self.above, self.rank = routes.toward, routes.above, routes.rank
        self.upward = routes.toward[routes.top]
        self.holder_bits = zeros((len(self.items), words))
        self.way, self.way_length = zeros(self.caches), 0
        self.others, self.gains = zeros(self.caches), zeros(self.leaves, GAIN)

    @kernel
    def holds(self, cache: int, item: int) -> bool:
        return self.holder_bits[item, cache >> 6] >> (cache & 63) & 1 != 0

    @kernel
    def note_holder(self, cache: int, item: int) -> None:
        self.holder_bits[item, cache >> 6] ^= 1 << (cache & 63)

    @kernel
    def next_holder(self, item: int, after: int) -> int:
        first = after + 1
        for word in range(first >> 6, self.holder_bits.shape[1]):
            bits = self.holder_bits[item, word] & (-1 << max(0, first - 64 * word))
            if bits:
                return 64 * word + lowest_one(bits)
        return NOBODY

    @kernel
    def serve(self, leaf: int, item: int) -> int:
        source, server, cost = self.locate(leaf, item)
        size = self._send(item)
        self.carry(server, leaf, size)
        self.account(leaf, source, server, size, cost)
        self.trace_way(server, leaf)
        return source

    @kernel
    def serve_through(self, home: int, leaf: int, item: int) -> int:
        """Send the request to `home`, wherever else the item is. A miss goes on from there."""
        size, cost = self._send(item), self.link_cost[leaf, home]
        self.carry(home, leaf, size)
        if self.holds(home, item):
            source, self.way_length = self.kind_of(home, leaf), 0
        else:
            source, cost = ROOT, cost + self.root_cost + self.leaf_cost[home]
            self.carry(NOBODY, home, size)
            self.relayed += size
            self.charges[home] += self.weight(size) * (self.root_cost + self.leaf_cost[home])
            self.way[0], self.way_length = home, 1
        self.account(leaf, source, home, size, cost)
        return source

    @kernel
    def trace_way(self, server: int, leaf: int) -> None:
        node, length = server, 0
        if server == NOBODY:
            node = self.way[0] = self.top
            length = 1
        while node != leaf:
            node = self.way[length] = self.toward[leaf, node]
            length += 1
        self.way_length = length

    @kernel
    def copies_below(self, cache: int, item: int) -> int:
        copies, step = 0, self.way_length - 1
        while self.way[step] != cache:
            copies, step = copies + self.holds(self.way[step], item), step - 1
        return copies

    @kernel
    def kind_of(self, server: int, leaf: int) -> int:
        return LOCAL if server == leaf else PARENT if self.above[leaf, server] else PEER

    @kernel
    def locate(self, leaf: int, item: int) -> tuple[int, int, float]:
        server = self.server_for(leaf, item, NOBODY)
        if server == NOBODY:
            return ROOT, server, self.root_cost + self.leaf_cost[leaf]
        return self.kind_of(server, leaf), server, self.link_cost[leaf, server]

    @kernel
    def server_for(self, requester: int, item: int, without: int) -> int:
        """The cache that would serve if cache `without` did not hold the item."""
        if self.on_path:
            return self.first_above(requester, item, without)
        if requester != without and self.holds(requester, item):
            return requester
        return self.nearest_holder(requester, item, without)

    @kernel
    def first_above(self, requester: int, item: int, without: int) -> int:
        node = requester
        while node == without or not self.holds(node, item):
            if node == self.top:
                return NOBODY
            node = self.upward[node]
        return node

    @kernel
    def nearest_holder(self, requester: int, item: int, without: int) -> int:
        best = self.caches << 16  # a rank, and below it the cache
        for word in range(self.holder_bits.shape[1]):
            bits = self.holder_bits[item, word]
            while bits:
                cache, bits = 64 * word + lowest_one(bits), bits & (bits - 1)
                if cache != without:
                    best = min(best, self.rank[requester, cache] << 16 | cache)
        if best == self.caches << 16:
            return NOBODY
        cache, miss_cost = best & 0xFFFF, self.root_cost + self.leaf_cost[requester]
        return NOBODY if self.link_cost[requester, cache] > miss_cost else cache

    @kernel
    def gain(self, requester: int, cache: int, item: int) -> float:
        server = self.server_for(requester, item, cache)
        cost = self.root_cost + self.leaf_cost[requester]
        if server != NOBODY:
            cost = self.link_cost[requester, server]
        return max(0.0, cost - self.link_cost[requester, cache])

    @kernel
    def reaches(self, leaf: int, cache: int, item: int) -> bool:
        if not self.above[leaf, cache]:
            return False
        server = self.server_for(leaf, item, cache)
        return server == NOBODY or self.rank[leaf, cache] < self.rank[leaf, server]

    @kernel
    def list_gains(self, cache: int, item: int) -> int:
        """Walk outward from the cache. Behind a node that gains nothing, no other does."""
        return self.list_below(cache, item) if self.on_path else self.list_around(cache, item)

    @kernel
    def list_below(self, cache: int, item: int) -> int:
        walk, gain, count, at = self.walks[cache], self.gain(cache, cache, item), 0, 0
        while at < walk[0].skip:
            node = walk[at].node
            if at and self.holds(node, item):
                at = walk[at].skip
                continue
            if node < self.leaves:
                self.gains[count].leaf, self.gains[count].gain = node, gain
                count += 1
            at += 1
        return count

    @kernel
    def list_around(self, cache: int, item: int) -> int:
        walk, others, count, at = self.walks[cache], self.list_others(cache, item), 0, 0
        while at < walk[0].skip:
            node = walk[at].node
            gain = self.cheapest(node, others) - walk[at].cost
            if gain > 0 and node < self.leaves:
                self.gains[count].leaf, self.gains[count].gain = node, gain
                count += 1
            at = at + 1 if gain > 0 else walk[at].skip
        return count

    @kernel
    def list_others(self, cache: int, item: int) -> int:
        count = 0
        for word in range(self.holder_bits.shape[1]):
            bits = self.holder_bits[item, word]
            while bits:
                self.others[count], bits = 64 * word + lowest_one(bits), bits & (bits - 1)
                count += self.others[count] != cache
        return count

    @kernel
    def cheapest(self, requester: int, others: int) -> float:
        cost = self.root_cost + self.leaf_cost[requester]
        for index in range(others):
            cost = min(cost, self.link_cost[requester, self.others[index]])
        return cost

    @kernel
    def listed_gain(self, index: int, cache: int, item: int) -> tuple[int, float]:
        return self.gains[index].leaf, self.gains[index].gain

    @kernel
    def prefetch(self, cache: int, item: int) -> None:
        prefetch(self.items, item)
        prefetch(self.holder_bits, item * self.holder_bits.shape[1])
        prefetch(self.slot_of, self.pairs.row(item, cache))
