"""Operational figures: writes, hops, the load on each link, and each cache's savings."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..scenarios.network import Network
from .cache_network import CacheNetwork

FIGURES = ("admissions", "bytes_written", "byte_hit_ratio", "mean_hops", "mean_latency")
CONTROL_FIGURES = ("control_bytes", "control_cost")  # given only for a policy that uses a channel


class Counters(NamedTuple):
    """A copy of some fields of a `CacheNetwork`."""

    flows: np.ndarray
    fetched: np.ndarray
    earned: np.ndarray
    relayed: float
    admissions: float
    written: float
    now: int
    uncached_cost: float
    control_bytes: float
    control_cost: float

    @classmethod
    def of(cls, network: CacheNetwork) -> Self:
        counts = (getattr(network, name) for name in cls._fields[3:])
        return cls(network.flows.copy(), network.fetched.copy(), network.earnings(), *counts)


@dataclass(frozen=True, eq=False)
class Traffic:
    """From one reading of the counters to a later one. Bytes are in the workload's unit of size."""

    network: Network
    unit: float
    before: Counters
    after: Counters

    def figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in FIGURES}

    @property
    def admissions(self) -> int:
        return int(self.after.admissions - self.before.admissions)

    @property
    def bytes_written(self) -> float:
        return (self.after.written - self.before.written) * self.unit

    @property
    def fetches(self) -> int:
        """Those ahead of demand."""
        return int(self.after.fetched["requests"].sum() - self.before.fetched["requests"].sum())

    @property
    def control_bytes(self) -> float:
        """Those of messages, counted on each link that they cross. No other figure has them."""
        return self.after.control_bytes - self.before.control_bytes

    @property
    def control_cost(self) -> float:
        """Their price, as a share of the no-cache cost."""
        cost = self.after.uncached_cost - self.before.uncached_cost
        return (self.after.control_cost - self.before.control_cost) / (cost or 1)

    def control_figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in CONTROL_FIGURES}

    @property
    def bytes_requested(self) -> float:
        relayed = (self.after.relayed - self.before.relayed) * self.unit
        return float(self._bytes.sum() - relayed)

    @property
    def origin_load(self) -> float:
        """The bytes on the link from the origin."""
        return float(self._carried[:, 0].sum())

    @property
    def byte_hit_ratio(self) -> float:
        """The share of the bytes that some cache served."""
        missed = float(self._bytes[:, 0].sum())
        return 1 - missed / self.bytes_requested if self.bytes_requested else 0.0

    @property
    def mean_hops(self) -> float:
        """The links that a request's item crossed, with the origin's."""
        return self._for_each_request(self.network.routes.hops, 1)

    @property
    def mean_latency(self) -> float:
        """The sum of those links' costs, whatever the item's size."""
        return self._for_each_request(self.network.routes.cost, self.network.root_cost)

    @property
    def cache_savings(self) -> np.ndarray:
        """What each cache's hits saved, less its own costs. They sum to the savings."""
        cost = self.after.uncached_cost - self.before.uncached_cost
        return (self.after.earned - self.before.earned) / (cost or 1)

    @cached_property
    def link_loads(self) -> np.ndarray:
        """The bytes on each of `routes.links`, both ways together."""
        routes = self.network.routes
        requesters, servers = np.nonzero(self._carried)
        sent = self._carried[requesters, servers]
        nodes = np.where(servers, servers - 1, routes.top)
        loads = np.zeros((routes.nodes, routes.nodes))
        while (going := nodes != requesters).any():
            requesters, sent, nodes = requesters[going], sent[going], nodes[going]
            np.add.at(loads, (nodes, nodes := routes.toward[requesters, nodes]), sent)
        return (loads + loads.T)[tuple(routes.links.T)]

    @cached_property
    def _bytes(self) -> np.ndarray:
        return (self.after.flows["bytes"] - self.before.flows["bytes"]) * self.unit

    @cached_property
    def _carried(self) -> np.ndarray:
        """`_bytes`, and what was fetched ahead."""
        fetched = (self.after.fetched["bytes"] - self.before.fetched["bytes"]) * self.unit
        return self._bytes + fetched if len(fetched) else self._bytes

    def _for_each_request(self, between: np.ndarray, from_origin: float) -> float:
        requests = self.after.flows["requests"] - self.before.flows["requests"]
        lengths = np.column_stack([between[:, self.network.routes.top] + from_origin, between])
        total = requests[requests > 0] @ lengths[requests > 0]
        return float(total / max(1, self.after.now - self.before.now))
