"""The placement problem of the paper's section II, and its objective."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leafcache.envs.scenarios.network import Network
from leafcache.envs.scenarios.placements import Placement


class Allocation(NamedTuple):
    """What a method finds, in the units of the problem."""

    placement: np.ndarray  # (caches, items): the share of each item that each cache holds
    prices: np.ndarray  # (caches,): what one more byte of each cache adds to the objective
    bound: float  # an upper bound on the objective


class ValueTerms(NamedTuple):
    """The terms of a byte's value where peers cost the same. Each counts if its condition holds."""

    local: np.ndarray  # (leaves, items): held by this leaf
    nearby: np.ndarray  # (leaves, items): held by this leaf or by the parent
    among_leaves: np.ndarray  # (items,): held by some leaf
    anywhere: np.ndarray  # (items,): held by some cache

    @classmethod
    def of(cls, network: Network, rates: np.ndarray) -> "ValueTerms":
        assert network.common_peer_cost is not None
        from_peer = np.maximum(network.miss_cost - network.common_peer_cost, 0)
        better = np.maximum(from_peer, network.root_cost)
        return cls(
            local=(network.miss_cost - better)[:, None] * rates,
            nearby=(better - from_peer)[:, None] * rates,
            among_leaves=(better - network.root_cost) @ rates,
            anywhere=np.minimum(from_peer, network.root_cost) @ rates,
        )

    def per_byte(self, placement: np.ndarray) -> np.ndarray:
        leaves, parent = placement[:-1], placement[-1]
        copies = leaves.sum(axis=0)
        return (
            (self.local * leaves + self.nearby * np.minimum(leaves + parent, 1)).sum(axis=0)
            + self.among_leaves * np.minimum(copies, 1)
            + self.anywhere * np.minimum(copies + parent, 1)
        )


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    sizes: np.ndarray  # (items,)
    rates: np.ndarray  # (leaves, items); under the objective "requests", divided by the sizes

    @cached_property
    def no_cache_cost(self) -> float:
        return float(self.network.miss_cost @ self.rates @ self.sizes)

    @cached_property
    def savings_by_source(self) -> np.ndarray:
        """What each leaf (row) saves on a byte that each cache (column) serves."""
        network = self.network
        if network.graph:
            return np.maximum(network.miss_cost[:, None] - network.link_cost, 0)
        from_leaves = np.maximum(network.miss_cost[:, None] - network.peer_cost, 0)
        return np.column_stack([from_leaves, np.full(network.leaves, network.root_cost)])

    @cached_property
    def sole_copy_value(self) -> np.ndarray:
        """What a byte of each item (column) earns in each cache (row) if it is nowhere else."""
        return self.savings_by_source.T @ self.rates

    @property
    def symmetric(self) -> bool:
        """Whether the leaves are alike in costs, capacity and demand, as in section III."""
        network = self.network
        parts = (network.capacity[:-1], network.leaf_cost, self.rates)
        return network.common_peer_cost is not None and all((a == a[0]).all() for a in parts)

    def share(self, objective: float) -> float:
        return objective / self.no_cache_cost if self.no_cache_cost else 0.0

    def objective(self, placement: np.ndarray) -> float:
        """The sum of size x rate x saving when each leaf draws on its cheapest sources first."""
        held = np.flatnonzero(placement.any(axis=0))
        placement, rates, sizes = placement[:, held], self.rates[:, held], self.sizes[held]
        if self.network.common_peer_cost is not None:
            return float(ValueTerms.of(self.network, rates).per_byte(placement) @ sizes)
        total = 0.0
        for savings, demand in zip(self.savings_by_source, rates, strict=True):
            order = np.argsort(-savings)
            if self.network.graph:  # on its way up, a request meets few of the caches
                order = order[: np.count_nonzero(savings)]
            covered = np.minimum(placement[order].cumsum(axis=0), 1)
            total += savings[order] @ np.diff(covered, axis=0, prepend=0) @ (demand * sizes)
        return float(total)


def expected_savings(
    network: Network, sizes: np.ndarray, rates: np.ndarray, placement: Placement
) -> float:
    """The share of the no-cache cost that `placement` saves. Its ids are columns of `rates`."""
    shares = np.zeros((network.caches, len(sizes)))
    for cache, items in enumerate(placement):
        shares[cache, np.asarray(items, dtype=np.intp)] = 1
    problem = Problem(network, sizes, network.per_byte(rates, sizes))
    return problem.share(problem.objective(shares))
