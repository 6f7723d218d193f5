"""Communities with their own popularity rankings, which move from leaf to leaf on a schedule."""

import numpy as np
from pydantic import Field

from ..helpers.limits import MAX_REQUESTS, require_memory
from ..helpers.settings import Count, Number
from .base import BLOCK, Requests, Stream
from .synthetic import CATALOGUE, REQUESTS, WeightedSampler, rng_for
from .zipf import Zipf


class Commute(Zipf):
    """Each community has a random ranking. Their homes are spread evenly over the leaves.

    Every `period` requests all move on to the next leaf, and after `stops` leaves they go home.
    A share `locality` of a leaf's requests follows one of the communities that are there, and the
    rest, or all where there is none, the common ranking.
    """

    kind: str = "commute"
    communities: Count = Field(default=8, ge=1, le=10_000)
    period: Count = Field(default=20_000, ge=1, le=MAX_REQUESTS)
    stops: Count = Field(default=2, ge=1, le=MAX_REQUESTS)
    locality: Number = Field(default=0.8, le=1)

    def stream(self, leaves: int, seed: int) -> Stream:
        return CommuteStream(self, leaves, seed)


class CommuteStream(Stream):
    def __init__(self, workload: Commute, leaves: int, seed: int) -> None:
        communities, items = workload.communities, workload.items
        require_memory(8 * communities * items, "the rankings", "use fewer communities or items")
        self.workload, self.seed, self.requests = workload, seed, workload.requests
        self.sizes = workload.draw_sizes(items, seed)
        self.leaves = WeightedSampler(workload.traffic(leaves))
        self.ranks = WeightedSampler(workload.popularity())
        rng = rng_for(seed, CATALOGUE)
        self.rankings = np.array([rng.permutation(items) for _ in range(communities)])
        self.residents = np.bincount(np.arange(communities) * leaves // communities, None, leaves)
        self.first_resident = self.residents.cumsum() - self.residents

    def block(self, index: int) -> Requests:
        workload = self.workload
        for_leaf, for_rank, for_locality, for_community = rng_for(
            self.seed, REQUESTS, index
        ).random((4, BLOCK))
        leaf, item = self.leaves.draw(for_leaf), self.ranks.draw(for_rank)
        stop = np.arange(index * BLOCK, (index + 1) * BLOCK) // workload.period % workload.stops
        home = (leaf - stop) % len(self.residents)  # of those who are at the leaf now
        community = self.first_resident[home] + (for_community * self.residents[home]).astype(int)
        is_local = (for_locality < workload.locality) & (self.residents[home] > 0)
        item[is_local] = self.rankings[community[is_local], item[is_local]]
        return leaf, item
