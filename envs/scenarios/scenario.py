"""Caches and a workload, from which each seed makes an episode."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..errors import InputError, InputWarning, unknown
from ..helpers.files import plain
from ..workloads import Workload
from ..workloads.chunked import ChunkedStream
from .cluster_settings import ClusterSettings
from .episode import Episode, checked_sizes
from .message_settings import MessageSettings
from .network import Start
from .network_settings import NetworkSettings
from .placements import Placement, scheme
from .slot_settings import SlotSettings
from .withholding import WITHHOLDING, withheld

FORMAT_VERSION = 1

Split = Literal["test", "train", "validation"]
SPLITS = ("test", "train", "validation")
ONE_TABLE = "a scenario has a [cluster] table or a [network] table, and not both"
SEEDS = 2**64  # each split draws from its own range of this many seeds


@dataclass(frozen=True, eq=False)
class Scenario:
    """Caches and a workload, from which each seed makes an episode. `load_scenario` makes one.

    Attributes:
        name: what tables and reports call it.
        cluster: the `[cluster]` table: leaves, capacities and costs. None if there is a network.
        workload: the `[workload]` table: where requests come from.
        network: the `[network]` table: a tree or a graph of caches. None if there is a cluster.
        slots: the `[slots]` table, if caches choose their contents in time slots.
        messages: the `[messages]` table, if it has one: what caches may tell each other.
    """

    name: str
    cluster: ClusterSettings | None
    workload: Workload
    network: NetworkSettings | None = None
    slots: SlotSettings | None = None
    messages: MessageSettings | None = None

    def __post_init__(self) -> None:
        if (self.cluster is None) == (self.network is None):
            raise InputError(ONE_TABLE)
        self.caches.check()

    @property
    def caches(self) -> ClusterSettings | NetworkSettings:
        """Whichever of `cluster` and `network` it has."""
        caches = self.cluster or self.network
        assert caches is not None
        return caches

    @property
    def capacity(self) -> Any:
        """`cluster.leaf_capacity` or `network.capacity`."""
        return getattr(self.caches, self.caches.capacity_key)

    @property
    def _has_channel(self) -> bool:
        """Whether its agents can send messages."""
        return bool(self.messages and self.messages.has_channel(bool(self.slots)))

    def episode(self, seed: int = 0, split: Split = "test") -> Episode:
        """The requests of `seed` in `split`. None that "test" scores occurs in the other splits.

        A generated workload gives each split its own seeds. A trace gives the other two only its
        warm-up, of which they score the second half. With `workload.validation`, "train" ends
        before that part, and "validation" scores it. A learner cannot read those of "test".
        """
        episode = self._episode(seed, split)
        return withheld(episode) if split == "test" and self._withholds() else episode

    def _withholds(self) -> bool:
        return WITHHOLDING.get()

    def _episode(self, seed: int, split: Split) -> Episode:
        if split not in SPLITS:
            raise unknown("split", split, SPLITS)
        if not isinstance(seed, int | np.integer) or not 0 <= seed < SEEDS:
            raise InputError(f"a seed is a whole number from 0 to 2**64 - 1, not {seed!r}")
        workload, seed = self.workload, int(seed) + SEEDS * SPLITS.index(split)
        if isinstance(caches := self.caches, NetworkSettings):
            stream = workload.stream_at(caches.routes.names[: caches.routes.leaves], seed)
        else:
            stream = workload.stream(caches.leaves, seed)
        network = caches.resolve(checked_sizes(stream), workload.capacity_scale, stream.static)
        requests, warmup = workload._span(stream.requests, split)
        if workload.chunks > 1:
            stream = ChunkedStream(stream, workload.chunks)
        slots = self.slots.resolve(workload, requests) if self.slots else None
        messages = self.messages or MessageSettings()
        period = messages.digest_period * workload.chunks
        messages = messages.model_copy(update={"digest_period": period})
        span = requests * workload.chunks, warmup * workload.chunks
        episode = Episode(network, stream, *span, seed, slots=slots, messages=messages)
        self._warn_of_capacities(episode)
        if self.cluster and self.cluster.start != "empty":
            return replace(episode, start=self._start(episode, self.cluster.start))
        return episode

    def _units(self, episode: Episode) -> tuple[float, float]:
        """The weight and the size that count as 1 in a reward."""
        if self.caches.objective == "requests":
            return 1.0, float(episode.sizes.mean())
        return self.workload.size_unit, self.workload.size_unit

    def to_dict(self) -> dict[str, Any]:
        """Every setting, in the layout of a scenario file and fit for JSON."""
        caches = self.caches.model_dump(exclude_none=True)
        if self.cluster and not self.cluster.write_cost:
            del caches["write_cost"]  # so that saved runs and sweeps without the key still match
        if self.caches.objective == "bytes":
            del caches["objective"]  # likewise
        tables = {
            self.caches.section: caches,
            "workload": self.workload.model_dump(exclude_none=True),
        }
        if self.slots:
            tables["slots"] = self.slots.model_dump()
        if self.messages:
            tables["messages"] = self.messages.model_dump()
        return {"format_version": FORMAT_VERSION} | plain(tables)

    def _start(self, episode: Episode, start: Start) -> Placement:
        if (demand := episode.demand) is None:
            raise InputError(f"cluster.start needs true demand, which {self.workload.kind!r} lacks")
        sizes = episode.sizes[demand.window(0)]
        return scheme(start, episode.network, sizes, demand.rates, episode.seed)

    def _warn_of_capacities(self, episode: Episode) -> None:
        capacity, sizes = episode.network.capacity, episode.sizes
        groups = {
            "cluster.leaf_capacity": capacity[:-1],
            "cluster.parent_capacity": capacity[-1:][capacity[-1:] > 0],
        }
        if self.network:
            groups = {"network.capacity": capacity[capacity > 0]}
        elif self.slots and capacity[:-1].any():  # a leaf of capacity 0 stands for users
            groups["cluster.leaf_capacity"] = capacity[:-1][capacity[:-1] > 0]
        for key, capacities in groups.items():
            if (capacities < sizes.min()).any():
                message = f"{key} is below the smallest size, so a cache holds no item"
            elif (capacities >= sizes.sum()).any():
                message = f"{key} holds the whole catalogue, so a cache never evicts"
                if (sizes == 1).all():
                    message += " (every item has size 1: are the sizes missing?)"
            else:
                continue
            warnings.warn(message, InputWarning, stacklevel=1)
