"""The caches and links of a scenario, resolved to arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..topology.routes import Routes, star_routes

ParentPolicy = Literal["local-greedy-gen", "hit-rate-greedy", "lru", "agent"]
Objective = Literal["bytes", "requests"]
Start = Literal["empty", "full-replication", "no-replication", "random"]


@dataclass(frozen=True, eq=False)
class Network:
    """Capacities and costs per byte. Every node counts as a cache, perhaps of capacity 0.

    The leaves come first. In a cluster only the parent follows, and it is the top.
    """

    capacity: np.ndarray  # (caches,)
    root_cost: float
    leaf_cost: np.ndarray  # (leaves,): from the top
    peer_cost: np.ndarray  # (leaves, leaves): the row requests; inf is no link; the diagonal is 0
    parent_policy: ParentPolicy = "local-greedy-gen"
    parent_time_constant: float = math.inf
    write_cost: float = 0.0
    graph: Routes | None = None  # those of a `[network]`; None for a cluster
    objective: Objective = "bytes"  # a request weighs its size, or 1

    @property
    def leaves(self) -> int:
        return len(self.leaf_cost)

    @property
    def caches(self) -> int:
        return len(self.capacity)

    @cached_property
    def routes(self) -> Routes:
        return self.graph or star_routes(self.leaf_cost, self.peer_cost)

    @property
    def names(self) -> tuple[str, ...]:
        return self.routes.names

    @property
    def has_parent(self) -> bool:
        """Whether this is a cluster whose parent caches, under a rule of its own."""
        return self.graph is None and bool(self.capacity[-1] > 0)

    @property
    def agents(self) -> np.ndarray:
        """The caches for which a policy decides."""
        if self.graph:
            return np.flatnonzero(self.capacity > 0)
        return np.arange(self.leaves + (self.has_parent and self.parent_policy == "agent"))

    @property
    def placing(self) -> np.ndarray:
        """The caches for which a policy decides in time slots: all, a cluster's parent too."""
        return np.flatnonzero(self.capacity > 0)

    @cached_property
    def linked(self) -> np.ndarray:
        """[node, node] -> whether a link joins them."""
        linked = np.zeros((self.caches, self.caches), dtype=bool)
        linked[tuple(self.routes.links.T)] = True
        return linked | linked.T

    @cached_property
    def covers(self) -> np.ndarray:
        """[leaf, cache] -> whether the leaf has no cache, and this one can serve it over one link.

        A cluster's parent covers no leaf.
        """
        caches = self.capacity > 0
        if caches[: self.leaves].all():
            return np.zeros((self.leaves, self.caches), dtype=bool)
        covers = self.linked[: self.leaves] & np.isfinite(self.link_cost) & caches
        covers[caches[: self.leaves]] = False
        covers[:, -1] &= self.graph is not None
        return covers

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        """What the objective counts for a transfer of each of these sizes."""
        return sizes if self.objective == "bytes" else np.ones(np.shape(sizes))

    def per_byte(self, rates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The weight that requests at these `rates` bring to each byte of their items."""
        return rates if self.objective == "bytes" else rates / sizes

    @property
    def miss_cost(self) -> np.ndarray:
        """What each leaf pays for a byte from the root."""
        return self.root_cost + self.leaf_cost

    @property
    def link_cost(self) -> np.ndarray:
        """What each leaf (row) pays for a byte from each cache (column); inf if unreachable."""
        if self.graph:
            return self.graph.cost[: self.leaves]
        return np.column_stack([self.peer_cost, self.leaf_cost])

    @property
    def common_peer_cost(self) -> float | None:
        """The one cost of a cluster's peer links (inf for a single leaf), or else None."""
        if self.graph:
            return None
        links = self.peer_cost[~np.eye(self.leaves, dtype=bool)]
        if links.size == 0:
            return math.inf
        return float(links[0]) if (links == links[0]).all() else None
