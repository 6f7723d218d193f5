"""Time slots as docs/slots.md states them, on top of the twins of the model."""

from collections import Counter

import numpy as np
from clusters import random_cluster
from network_twin import NetworkTwin, random_network
from twin import ROOT, Twin

from leafcache.envs import load_scenario
from leafcache.envs.game.labels import labels


class SlotTwin:
    def __init__(self, twin, scenario):
        self.twin, self.length, self.price = twin, scenario.slots.length, scenario.slots.fetch_price
        self.caches = [cache for cache, size in enumerate(twin.network.capacity) if size]
        self.fetches, self.start, self.from_root = 0, 0, Counter()

    def fetch_cost(self, cache, item):
        """What holding the item in the next slot costs."""
        twin = self.twin
        if item in twin.held[cache]:
            return 0.0
        is_parent = cache == twin.parent
        cost = twin.network.root_cost if is_parent else twin.cheapest(cache, twin.holders(item))[0]
        return twin.weight(twin.sizes[item]) * (self.price * cost + twin.network.write_cost)

    def best_that_fit(self, cache, scores, kept=()):
        """`scores` is a dict from item to score. Of equals the first wins."""
        chosen = list(kept)
        for item in sorted(scores, key=lambda item: -scores[item]):
            fits = self.twin.size_of([*chosen, item]) <= self.twin.network.capacity[cache]
            if fits and scores[item] > -float("inf"):
                chosen.append(item)
        return chosen

    def play(self, wanted):
        """One slot, with these items in each cache. Returns the savings by item."""
        twin, by_item, self.start = self.twin, Counter(), self.twin.now
        for cache, items in wanted.items():
            for item in items:
                by_item[item] -= self.fetch_cost(cache, item)
                if item not in twin.held[cache]:
                    place = (
                        ROOT
                        if cache == twin.parent
                        else twin.cheapest(cache, twin.holders(item))[1]
                    )
                    self.fetches += 1
                    self.from_root[cache, item] += place == ROOT
        for cache, items in wanted.items():
            assert twin.size_of(items) <= twin.network.capacity[cache]
            twin.held[cache] = dict.fromkeys(items, twin.now)
        while twin.now < min(self.start + self.length, len(twin.requests)):
            before = twin.saved
            by_item[twin.serve().item] += twin.saved - before
        return by_item

    def gain(self, cache, item):
        """What a copy in the cache saved in the latest slot, or would have."""
        twin = self.twin
        requests = [r for r in twin.past[item] if r.time > self.start]
        return sum(
            twin.weight(twin.sent[r.time - 1]) * twin.gain(r.leaf, cache, item) for r in requests
        )


def random_slots(seed, requests=150, **slots):
    """A scenario, and what makes its twin. Odd seeds have mixed sizes. Clusters with and without a
    parent and networks take turns, and so do the objectives and free or priced writes."""
    changes = {
        "objective": ["bytes", "requests"][seed // 3 % 2],
        "write_cost": [0, 0.25][seed % 5 < 2],
    }
    if seed % 4 < 2:
        parent = "lru" if seed % 8 < 4 else None
        scenario, twin = random_cluster(seed, parent, requests, **changes), Twin
    else:
        scenario, twin = random_network(seed + seed // 8 * 2, requests, **changes)
    slots = {"length": [7, 20, 1, 40][seed // 2 % 4], "fetch_price": [0.25, 0, 1][seed % 3]} | slots
    scenario = load_scenario(scenario, {f"slots.{key}": value for key, value in slots.items()})
    return scenario, lambda episode: SlotTwin(twin(episode), scenario)


def has_ties_that_matter(twin):
    """With the nearest routing, a tie between servers decides which caches see a request."""
    return isinstance(twin, NetworkTwin) and twin.nearest


def items_of(env, infos):
    """For each cache, a dict from row to item."""
    episode = env.simulation.episode
    item_of = {
        label: item for item, label in enumerate(labels(np.arange(len(episode.sizes)), episode))
    }
    return {
        cache: {row: item_of[label] for row, label in enumerate(info["items"]) if label}
        for cache, info in zip(env.simulation.caches.tolist(), infos.values(), strict=True)
    }
