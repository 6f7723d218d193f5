"""How a policy did on an episode."""

from dataclasses import dataclass, field

import numpy as np

from ..scenarios.placements import Placement
from .traffic import Traffic


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happened after the warm-up. Amounts are in weight x cost: a weight is a size, or 1."""

    requests: int
    local_hits: int
    peer_hits: int
    parent_hits: int
    misses: int
    block_ends: np.ndarray = field(repr=False)  # the request number at which each interval ends
    block_saved: np.ndarray = field(repr=False)
    block_cost: np.ndarray = field(repr=False)  # with no caches
    placement: Placement = field(repr=False)  # at the end
    seconds: float  # spent replaying, warm-up included
    traffic: Traffic = field(repr=False)

    @property
    def savings(self) -> float:
        """The share of the no-cache cost that was saved, net of writes, fetches and messages."""
        cost = self.block_cost.sum()
        return float(self.block_saved.sum() / cost) if cost else 0.0

    def figures(self) -> dict[str, float]:
        """Those in the `info` of an episode's last step."""
        names = ("savings", "requests", "local_hits", "peer_hits", "parent_hits", "misses")
        return {name: getattr(self, name) for name in names} | self.traffic.figures()
