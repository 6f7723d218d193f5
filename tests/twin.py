"""The model as docs/model.md states it: slow, obvious, and sharing no code with the core."""

import math
from collections import Counter
from dataclasses import dataclass

PLACES = ("local_hits", "peer_hits", "parent_hits", "misses")
LOCAL, PEER, PARENT, ROOT = PLACES


@dataclass
class Request:
    time: int  # from 1
    leaf: int
    item: int
    place: str
    server: int | None  # the cache that served it


class Twin:
    def __init__(self, episode):
        self.network, self.sizes = episode.network, episode.sizes.tolist()
        self.leaves = range(self.network.leaves)
        self.parent = self.network.leaves
        self.names = [*(f"leaf_{leaf}" for leaf in self.leaves), "parent"]
        steered = self.network.parent_policy == "agent" and self.network.capacity[-1] > 0
        self.agents = [*self.leaves, *([self.parent] if steered else [])]
        self.requests = list(zip(*(part.tolist() for part in episode.all_requests()), strict=True))
        sent = episode.stream.sent
        self.sent = [self.sizes[item] for _, item in self.requests] if sent is None else list(sent)
        # For each cache, when each of its items was admitted.
        self.held = [dict.fromkeys(map(int, items), 0) for items in episode.start]
        self.held = self.held or [{} for _ in range(self.parent + 1)]
        self.now, self.saved, self.uncached_cost, self.served = 0, 0.0, 0.0, Counter()
        self.earned, self.written, self.from_root = Counter(), [], 0.0  # by cache; sizes; bytes
        self.past = [[] for _ in self.sizes]  # the requests for each item

    def weight(self, size):
        return 1 if self.network.objective == "requests" else size

    def miss_cost(self, leaf):
        return self.network.root_cost + self.network.leaf_cost[leaf]

    def holders(self, item):
        return {cache for cache, items in enumerate(self.held) if item in items}

    def cheapest(self, leaf, holders):
        """The cost, the place and the cache. Of equal costs the first listed wins."""
        offers = [(0.0, LOCAL, leaf)] if leaf in holders else []
        for peer in sorted(holders - {leaf, self.parent}):
            offers.append((self.network.peer_cost[leaf][peer], PEER, peer))
        if self.parent in holders:
            offers.append((self.network.leaf_cost[leaf], PARENT, self.parent))
        offers.append((self.miss_cost(leaf), ROOT, None))
        return min(offers, key=lambda offer: offer[0])

    def serve(self):
        leaf, item = self.requests[self.now]
        cost, place, server = self.cheapest(leaf, self.holders(item))
        weight = self.weight(self.sent[self.now])
        self.saved += weight * (self.miss_cost(leaf) - cost)
        self.earned[server] += weight * (self.miss_cost(leaf) - cost)
        self.from_root += self.sent[self.now] * (place == ROOT)
        self.uncached_cost += weight * self.miss_cost(leaf)
        self.now += 1
        self.served[place] += 1
        self.past[item].append(request := Request(self.now, leaf, item, place, server))
        return request

    def may_admit(self, request):
        """The caches that the item passes through and could fit, in the order in which it does."""
        passed = {LOCAL: [], ROOT: [self.parent, request.leaf]}.get(request.place, [request.leaf])
        size = self.sizes[request.item]
        return [
            c
            for c in passed
            if size <= self.network.capacity[c] and request.item not in self.held[c]
        ]

    def size_of(self, items):
        return sum(self.sizes[item] for item in items)

    def shortfall(self, cache, item, victims=()):
        kept = self.held[cache].keys() - set(victims)
        return self.size_of([*kept, item]) - self.network.capacity[cache]

    def admit(self, cache, item, victims=()):
        assert self.shortfall(cache, item, victims) <= 0, "the cache would be over capacity"
        for victim in victims:
            del self.held[cache][victim]
        self.held[cache][item] = self.now
        self.written.append(self.sizes[item])
        self.saved -= self.network.write_cost * self.weight(self.sizes[item])
        self.earned[cache] -= self.network.write_cost * self.weight(self.sizes[item])

    def first_to_decide(self, waiting):
        return max(waiting)  # the item passes the parent first

    def placement(self):
        return [sorted(items) for items in self.held]

    def uses(self, cache, item, by_peers=False):
        """When the copy was admitted, and when it has served since."""
        admitted = self.held[cache][item]
        return [admitted] + [
            request.time
            for request in self.past[item]
            if request.time > admitted
            and request.server == cache
            and (by_peers or request.place != PEER)
        ]

    def seen_by(self, cache, item):
        """When the item's requests reached the cache or, for None, the cluster."""
        if cache == self.parent:
            return [r.time for r in self.past[item] if r.place in (PARENT, ROOT)]
        return [r.time for r in self.past[item] if cache in (None, r.leaf)]

    def share(self, time):
        """How much of its item the request of that time gets."""
        return self.weight(self.sent[time - 1]) / self.weight(
            self.sizes[self.requests[time - 1][1]]
        )

    def faded(self, times, now, time_constant):
        return sum(self.share(time) * math.exp((time - now) / time_constant) for time in times)

    def count(self, cache, item, time_constant):
        return self.faded(self.seen_by(cache, item), self.now, time_constant)

    def gain(self, leaf, cache, item):
        """What the leaf pays for a byte of the item without a copy in the cache, less with one."""
        return self.gain_beside(leaf, cache, self.holders(item))

    def is_sole(self, cache, item):
        return self.holders(item) <= {cache}

    def fetches(self, cache, item):
        """The requests for which the cache had to get the item from elsewhere."""
        if cache == self.parent:
            return [r for r in self.past[item] if r.place == ROOT]
        return [r for r in self.past[item] if r.leaf == cache and r.place != LOCAL]

    def servings(self, cache, item):
        """The requests that the cache served for another."""
        return [r for r in self.past[item] if r.server == cache and r.place != LOCAL]

    def believed_holders(self, cache, item):
        """With no directory: whoever served the cache's last fetch, unless that was the root."""
        return {r.server for r in self.fetches(cache, item)[-1:]} - {None}

    def gain_beside(self, leaf, cache, holders):
        return self.cheapest(leaf, holders - {cache})[0] - self.cheapest(leaf, holders | {cache})[0]
