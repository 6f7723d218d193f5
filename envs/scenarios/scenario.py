"""A cluster and a workload, from which each seed makes an episode."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..errors import InputError, InputWarning, unknown
from ..helpers.files import plain
from ..workloads import Workload
from ..workloads.chunked import ChunkedStream
from .episode import Episode, checked_sizes
from .network import ClusterSettings
from .placements import Placement, scheme

FORMAT_VERSION = 1

Split = Literal["test", "train", "validation"]
SPLITS = ("test", "train", "validation")
SEEDS = 2**64  # each split draws from its own range of this many seeds


@dataclass(frozen=True, eq=False)
class Scenario:
    """A cluster and a workload, from which each seed makes an episode. `load_scenario` makes one.

    Attributes:
        name: what tables and reports call it.
        cluster: the `[cluster]` table: leaves, capacities and costs.
        workload: the `[workload]` table: where requests come from.
    """

    name: str
    cluster: ClusterSettings
    workload: Workload

    def __post_init__(self) -> None:
        self.cluster.check()

    def episode(self, seed: int = 0, split: Split = "test") -> Episode:
        """The requests of `seed` in `split`. None that "test" scores occurs in the other splits.

        A generated workload gives each split its own seeds. A trace gives the other two only its
        warm-up, of which they score the second half.
        """
        if split not in SPLITS:
            raise unknown("split", split, SPLITS)
        if not isinstance(seed, int | np.integer) or not 0 <= seed < SEEDS:
            raise InputError(f"a seed is a whole number from 0 to 2**64 - 1, not {seed!r}")
        workload, seed = self.workload, int(seed) + SEEDS * SPLITS.index(split)
        stream = workload.stream(self.cluster.leaves, seed)
        network = self.cluster.resolve(
            checked_sizes(stream), workload.capacity_scale, stream.static
        )
        requests, warmup = stream.requests, workload.warmup_of(stream.requests)
        if workload.recorded and split != "test":
            if warmup == 0:
                raise InputError(
                    "only a trace's warm-up may train or tune, and workload.warmup is 0"
                )
            requests, warmup = warmup, warmup // 2
        if workload.chunks > 1:
            stream = ChunkedStream(stream, workload.chunks)
        episode = Episode(
            network, stream, requests * workload.chunks, warmup * workload.chunks, seed
        )
        self._warn_of_capacities(episode)
        if self.cluster.start != "empty":
            return replace(episode, start=self._start(episode))
        return episode

    def to_dict(self) -> dict[str, Any]:
        """Every setting, in the layout of a scenario file and fit for JSON."""
        tables = {"cluster": self.cluster, "workload": self.workload}
        return {"format_version": FORMAT_VERSION} | {
            name: plain(table.model_dump(exclude_none=True)) for name, table in tables.items()
        }

    def _start(self, episode: Episode) -> Placement:
        if (demand := episode.demand) is None:
            raise InputError(f"cluster.start needs true demand, which {self.workload.kind!r} lacks")
        sizes = episode.sizes[demand.window(0)]
        return scheme(self.cluster.start, episode.network, sizes, demand.rates, episode.seed)

    def _warn_of_capacities(self, episode: Episode) -> None:
        capacity, sizes = episode.network.capacity, episode.sizes
        groups = {
            "leaf_capacity": capacity[:-1],
            "parent_capacity": capacity[-1:][capacity[-1:] > 0],
        }
        for key, capacities in groups.items():
            if (capacities < sizes.min()).any():
                message = f"cluster.{key} is below the smallest size, so a cache holds no item"
            elif (capacities >= sizes.sum()).any():
                message = f"cluster.{key} holds the whole catalogue, so a cache never evicts"
                if (sizes == 1).all():
                    message += " (every item has size 1: are the sizes missing?)"
            else:
                continue
            warnings.warn(message, InputWarning, stacklevel=1)
