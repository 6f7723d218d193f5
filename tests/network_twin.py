"""The twin on any network. It finds its own ways, by trying every path."""

from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
from clusters import WithRanges
from twin import LOCAL, PARENT, PEER, ROOT, Twin

from leafcache.envs import load_scenario
from leafcache.envs.workloads.matrix import Matrix


class NetworkTwin(Twin):
    """Of the product it takes only the settings, and the numbers that the nodes were given."""

    def __init__(self, episode, settings):
        super().__init__(episode)
        self.names, self.parent = list(episode.network.names), "there is none"
        self.held = [{} for _ in self.names]
        self.agents = [c for c, name in enumerate(self.names) if settings["capacity"][name]]
        self.top, self.root_cost = self.names.index(settings["origin"]), settings["root_cost"]
        self.nearest = settings["routing"] == "nearest"
        assert self.names[: len(self.leaves)] == settings["leaves"]
        self.links = {}
        for one, other, attributes in settings["graph"]:
            for pair in self.pairs(self.names.index(one), self.names.index(other)):
                self.links[pair] = min(attributes["toll"], self.links.get(pair, np.inf))
        self.best_path, self.loads = cache(self.best_path), Counter()
        self.hops = self.latency = 0

    @staticmethod
    def pairs(one, other):
        return (one, other), (other, one)

    def length(self, path):
        return sum(self.links[pair] for pair in pairwise(path))

    def paths(self, path, end):
        if path[-1] == end:
            yield path
        else:
            for one, other in self.links:
                if one == path[-1] and other not in path:
                    yield from self.paths([*path, other], end)

    def best_path(self, start, end):
        return min(self.paths([start], end), key=lambda path: (self.length(path), len(path), path))

    def upward(self, node):
        return self.best_path(node, self.top)

    def way(self, server, asker):
        """From the server to the asker. Once on the asker's way to the origin, it follows that."""
        path, upward = self.best_path(server, asker), self.upward(asker)
        joint = next(node for node in path if node in upward)
        return path[: path.index(joint)] + upward[upward.index(joint) :: -1]

    def miss_cost(self, leaf):
        return self.root_cost + self.length(self.upward(leaf))

    def cheapest(self, leaf, holders):
        upward, offers = self.upward(leaf), []
        for holder in holders:
            if self.nearest or holder in upward:
                way = self.way(holder, leaf)
                offers.append((self.length(way), len(way), holder in upward, holder))
        if not offers or min(offers)[0] > self.miss_cost(leaf):
            return self.miss_cost(leaf), ROOT, None
        cost, _, is_above, server = min(offers)
        return cost, LOCAL if server == leaf else PARENT if is_above else PEER, server

    def passed(self, request):
        """The nodes that the item came to, in order."""
        if request.server is None:
            return self.way(self.top, request.leaf)
        return self.way(request.server, request.leaf)[1:]

    def serve(self):
        request = super().serve()
        self.carry(request.server, request.leaf)
        return request

    def carry(self, server, asker):
        way = self.way(self.top if server is None else server, asker)
        crossed = [frozenset(pair) for pair in pairwise(way)]
        for link in crossed + ["origin"] * (server is None):
            self.loads[link] += self.sent[self.now - 1]
            self.hops += 1
        self.latency += self.length(way) + self.root_cost * (server is None)

    def may_admit(self, request):
        size = self.sizes[request.item]
        return [c for c in self.passed(request) if size <= self.network.capacity[c]]

    def reached(self, cache, request):
        served_from_above = request.server == cache and request.place != PEER
        return served_from_above or cache in self.passed(request)

    def seen_by(self, cache, item):
        return [r.time for r in self.past[item] if cache is None or self.reached(cache, r)]

    def fetches(self, cache, item):
        return [r for r in self.past[item] if cache in self.passed(r)]

    def first_to_decide(self, waiting):
        latest = self.past[self.requests[self.now - 1][1]][-1]
        return next(cache for cache in self.passed(latest) if cache in waiting)


def random_network(seed, requests=200, **changes):
    """A scenario, and what makes its twin. Every eight seeds meet trees and graphs, both routings,
    and equal and mixed sizes. Costs tie, links are doubled, and some nodes do not cache or ask."""
    rng = np.random.default_rng([seed, 13])
    nodes, items = int(rng.integers(3, 9)), int(rng.integers(25, 50))
    names = [f"node_{index}" for index in range(nodes)]
    ends = [(node, rng.integers(max(0, node - 3), node)) for node in range(1, nodes)]
    ends += [rng.choice(nodes, 2, replace=False) for _ in range(seed // 2 % 2 * nodes // 2)]
    tolls = rng.choice([0, 0.5, 1, 1, 1, 2], len(ends)).tolist()
    capacities = [3.0, *rng.choice([0, 1.5, 3, 4, 7.25], nodes - 1).tolist()]
    settings = {
        "graph": [[names[a], names[b], {"toll": t}] for (a, b), t in zip(ends, tolls, strict=True)],
        "origin": names[rng.integers(nodes)],
        "leaves": [names[node] for node in rng.permutation(nodes)[: rng.integers(2, nodes + 1)]],
        "capacity": dict(zip(names, capacities, strict=True)),
        "link_cost": "toll",
        "root_cost": float(rng.choice([0.5, 1, 3])),
        "routing": ["on-path", "nearest"][seed // 4 % 2],
    } | changes
    sizes = rng.choice([0.25, 0.5, 1, 1, 1.75, 4], items) if seed % 2 else np.ones(items)
    demand = (rng.pareto(2, items) + 0.1) * rng.uniform(0.1, 1, (len(settings["leaves"]), items))
    kind = WithRanges if seed % 3 == 2 else Matrix
    workload = kind(demand=demand, sizes=sizes, requests=requests, warmup=0)
    scenario = load_scenario({"network": settings, "workload": workload})
    return scenario, lambda episode: NetworkTwin(episode, settings)
