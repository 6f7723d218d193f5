"""The caches and links of a cluster: as the user states them, and resolved to arrays."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from ..errors import InputError
from ..helpers.limits import MAX_LEAVES, MAX_QUANTITY
from ..helpers.settings import (
    BYTE_UNITS,
    Count,
    Number,
    PerLeaf,
    Settings,
    each,
    number_or_inf,
    per_leaf,
    quantity,
)

ParentPolicy = Literal["local-greedy-gen", "hit-rate-greedy", "lru", "agent"]
Start = Literal["empty", "full-replication", "no-replication", "random"]


@dataclass(frozen=True, eq=False)
class Network:
    """Capacities and costs per byte. Caches are numbered leaves first, and the parent last."""

    capacity: np.ndarray  # (leaves + 1,)
    root_cost: float
    leaf_cost: np.ndarray  # (leaves,)
    peer_cost: np.ndarray  # (leaves, leaves): the row asks; inf is no link; the diagonal is 0
    parent_policy: ParentPolicy = "local-greedy-gen"
    parent_time_constant: float = math.inf

    @property
    def leaves(self) -> int:
        return len(self.leaf_cost)

    @property
    def has_parent(self) -> bool:
        return bool(self.capacity[-1] > 0)

    @property
    def miss_cost(self) -> np.ndarray:
        """What each leaf pays for a byte from the root."""
        return self.root_cost + self.leaf_cost

    @property
    def common_peer_cost(self) -> float | None:
        """The one cost of all peer links (inf for a single leaf), or None where they differ."""
        links = self.peer_cost[~np.eye(self.leaves, dtype=bool)]
        if links.size == 0:
            return math.inf
        return float(links[0]) if (links == links[0]).all() else None


def _capacity(value: Any) -> float | str:
    amount, unit = quantity(value)
    if unit not in (*BYTE_UNITS, "%", "item", "items"):
        raise ValueError(f'unknown unit in {value!r}; write a number, "1 TB", "500 items" or "1%"')
    return value if unit else amount


def _peer_cost(value: Any) -> Any:
    return (
        each(each(number_or_inf))(value)
        if isinstance(value, list | tuple | np.ndarray)
        else number_or_inf(value)
    )


def _time_constant(value: Any) -> float | None:
    if value is not None and number_or_inf(value) < 1:
        raise ValueError(f"must be at least 1 request, not {value!r}")
    return None if value is None else number_or_inf(value)


class ClusterSettings(Settings):
    """The `[cluster]` table of a scenario."""

    leaves: Count = Field(default=10, ge=1, le=MAX_LEAVES)
    leaf_capacity: Annotated[Any, PlainValidator(each(_capacity, single=True))] = "1 TB"
    parent_capacity: Annotated[Any, PlainValidator(_capacity)] = 0.0
    root_cost: Number = 2.0
    leaf_cost: PerLeaf = 1.0
    peer_cost: Annotated[Any, PlainValidator(_peer_cost)] = 1.0
    parent_policy: ParentPolicy = "local-greedy-gen"
    parent_time_constant: Annotated[Any, PlainValidator(_time_constant)] = None
    start: Start = "empty"

    def check(self) -> None:
        """Refuse keys that are each valid but do not fit together."""
        per_leaf(self.leaf_capacity, self.leaves, "cluster.leaf_capacity")
        leaf_cost = per_leaf(self.leaf_cost, self.leaves, "cluster.leaf_cost")
        for row in per_leaf(self.peer_cost, self.leaves, "cluster.peer_cost"):
            per_leaf(row, self.leaves, "a row of cluster.peer_cost")
        if self.root_cost + max(leaf_cost) == 0:
            raise InputError(
                "cluster.root_cost and cluster.leaf_cost are 0: there is nothing to save"
            )

    def resolve(self, sizes: np.ndarray, scale: float, static: bool) -> Network:
        """The network for a catalogue of `sizes`, which is a share `scale` of the user's own."""
        units = {name: factor * scale for name, factor in BYTE_UNITS.items()}
        units |= dict.fromkeys(("item", "items"), sizes.mean() * scale) | {"%": sizes.sum() / 100}
        stated = [
            *per_leaf(self.leaf_capacity, self.leaves, "cluster.leaf_capacity"),
            self.parent_capacity,
        ]
        capacity = np.array([amount * units[unit] for amount, unit in map(quantity, stated)])
        peer_cost = np.full((self.leaves, self.leaves), self.peer_cost, dtype=float)
        np.fill_diagonal(peer_cost, 0)
        turnover = max(1.0, 16 * capacity.sum() / sizes.mean())
        return Network(
            capacity=np.minimum(capacity, MAX_QUANTITY),
            root_cost=self.root_cost,
            leaf_cost=np.full(self.leaves, self.leaf_cost, dtype=float),
            peer_cost=peer_cost,
            parent_policy=self.parent_policy,
            parent_time_constant=self.parent_time_constant or (math.inf if static else turnover),
        )
