"""The `[cluster]` table of a scenario: the paper's one parent and its leaves."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PlainValidator

from ..errors import InputError
from ..helpers.limits import MAX_LEAVES
from ..helpers.settings import Count, Number, PerLeaf, Settings, each, number_or_inf, per_leaf
from .capacities import capacity, in_size_units
from .network import Network, Objective, ParentPolicy, Start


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
    leaf_capacity: Annotated[Any, PlainValidator(each(capacity, single=True))] = "1 TB"
    parent_capacity: Annotated[Any, PlainValidator(capacity)] = 0.0
    root_cost: Number = 2.0
    leaf_cost: PerLeaf = 1.0
    peer_cost: Annotated[Any, PlainValidator(_peer_cost)] = 1.0
    parent_policy: ParentPolicy = "local-greedy-gen"
    parent_time_constant: Annotated[Any, PlainValidator(_time_constant)] = None
    start: Start = "empty"
    write_cost: Number = 0.0
    objective: Objective = "bytes"

    section: ClassVar[str] = "cluster"
    capacity_key: ClassVar[str] = "leaf_capacity"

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
        stated = per_leaf(self.leaf_capacity, self.leaves, "cluster.leaf_capacity")
        capacities = in_size_units([*stated, self.parent_capacity], sizes, scale)
        peer_cost = np.full((self.leaves, self.leaves), self.peer_cost, dtype=float)
        np.fill_diagonal(peer_cost, 0)
        turnover = max(1.0, 16 * capacities.sum() / sizes.mean())
        return Network(
            capacity=capacities,
            root_cost=self.root_cost,
            leaf_cost=np.full(self.leaves, self.leaf_cost, dtype=float),
            peer_cost=peer_cost,
            parent_policy=self.parent_policy,
            parent_time_constant=self.parent_time_constant or (math.inf if static else turnover),
            write_cost=self.write_cost,
            objective=self.objective,
        )
