"""What is kept of a policy's episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.traffic import CONTROL_FIGURES, Traffic
from leafcache.envs.pictures.holdings import KINDS, cache_fill
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.network import Network
from leafcache.envs.scenarios.placements import Placement

from ..results.comparison_data import SOURCES
from ..results.statistics import block_samples
from ..training.train import Run

CHANNEL_FIGURES = (*CONTROL_FIGURES, "scrambled_savings")  # of a policy that uses a channel
RANK_BINS = 40
MOST_PEERS = 16  # leaves of a cluster; the links between more are summed
BOUND_NOTE = "no policy can save more on these requests"


@dataclass(frozen=True)
class Measurement:
    kind: str
    details: dict[str, Any]
    episodes: list[dict[str, Any]]  # one for each seed, from `measure`
    runs: list[Run] = field(default_factory=list)  # that trained the policy

    def each(self, key: str) -> np.ndarray:
        return np.array([episode[key] for episode in self.episodes], dtype=float)

    @property
    def replayed(self) -> bool:
        return "misses" in self.episodes[0]

    def copies_by_rank(self) -> np.ndarray:
        """The mean over seeds, at the first seed's ranks: catalogues may differ in length."""
        curves = [episode["copies_by_rank"] for episode in self.episodes]
        ranks = curves[0][0]
        return np.array([ranks, np.mean([np.interp(ranks, *curve) for curve in curves], axis=0)])

    def by_cache(self, key: str, network: Network) -> dict[str, Any]:
        """The mean over seeds for each cache."""
        means = self.each(key).mean(axis=0)
        return {network.names[node]: means[node] for node in np.flatnonzero(network.capacity)}

    def by_name(self, network: Network) -> dict[str, Any]:
        """The means over seeds for each link and each cache."""
        links = zip(_link_names(network), self.each("link_loads").mean(axis=0), strict=True)
        figures: dict[str, Any] = {
            "link_loads": [
                {"from": one, "to": other, "bytes": load} for (one, other), load in links
            ]
        }
        figures |= {key: self.by_cache(key, network) for key in ("cache_savings", "cache_hits")}
        if network.graph:
            fills = self.by_cache("cache_fill", network).items()
            figures["cache_fill"] = {name: dict(zip(KINDS, f, strict=True)) for name, f in fills}
        return figures


def measure(result: Any, episode: Episode) -> dict[str, Any]:
    """The figures of an `Outcome`, of the LP's `ReferenceValue`, or of a bare bound."""
    if isinstance(result, float):
        return {"savings": result, "is_bound": True, "note": BOUND_NOTE}
    if not isinstance(result, Outcome):
        figures = {name: getattr(result, name) for name in ("savings", "is_bound", "note")}
        return figures | {"copies_by_rank": copies_by_rank(result.copies, episode)}
    figures = {name: getattr(result, name) for name in ("savings", *SOURCES, "block_saved")}
    figures |= {"block_cost": result.block_cost, "block_ends": result.block_ends}
    copies = np.bincount(_held(result.placement), minlength=len(episode.sizes))
    if episode.demand is not None:
        copies = copies[episode.demand.window(episode.requests - 1)]
    figures["copies_by_rank"] = copies_by_rank(copies, episode)
    traffic = result.traffic
    figures |= traffic.figures() | {"bytes_requested": traffic.bytes_requested}
    figures |= {"link_loads": _link_loads(traffic), "cache_savings": traffic.cache_savings}
    figures["cache_hits"] = _cache_hits(traffic)
    if episode.slots:
        figures["fetches"] = traffic.fetches
    if episode.network.graph:
        figures["cache_fill"] = cache_fill(episode.network, result.placement, episode.sizes)
    return figures | {"requests": episode.requests, "seconds": result.seconds}


def savings_by_block(outcomes: Sequence[Outcome]) -> np.ndarray:
    """A sample of the savings for each time block, as a mean over the outcomes."""
    return np.mean([block_samples(one.block_saved, one.block_cost) for one in outcomes], axis=0)


def _cache_hits(traffic: Traffic) -> np.ndarray:
    """The requests that each cache served from its own copies."""
    requests = traffic.after.flows["requests"] - traffic.before.flows["requests"]
    # Under hash routing, a cache also sends on all that it gets from the origin.
    relays = traffic.after.relayed > traffic.before.relayed
    return requests[:, 1:].sum(axis=0) - relays * requests[:, 0]


def _summed_links(network: Network) -> np.ndarray:
    """Which of the links share one entry: those between the leaves of a large cluster."""
    is_large = network.graph is None and network.leaves > MOST_PEERS
    return (network.routes.links[:, 1] < network.leaves) & is_large


def _link_loads(traffic: Traffic) -> np.ndarray:
    loads, summed = traffic.link_loads, _summed_links(traffic.network)
    return np.r_[traffic.origin_load, loads[~summed], [loads[summed].sum()] * int(summed.any())]


def _link_names(network: Network) -> list[tuple[str | None, str]]:
    """The end nearer the origin comes first. The origin is None, which no node can be called."""
    routes, summed = network.routes, _summed_links(network)
    links = routes.links[~summed]
    links = np.take_along_axis(links, routes.depth[links].argsort(axis=1, kind="stable"), axis=1)
    named = [(routes.names[one], routes.names[other]) for one, other in links.tolist()]
    return [(None, routes.names[routes.top]), *named, *[("peers", "peers")] * int(summed.any())]


def _held(placement: Placement) -> np.ndarray:
    return np.concatenate(placement).astype(np.intp)


def copies_by_rank(copies: np.ndarray, episode: Episode) -> np.ndarray:
    """The mean of `copies` over items of like popularity: a row of ranks, and one of means.

    `copies` covers the catalogue at the episode's end. Popularity is the true demand then, or else
    the count of scored requests.
    """
    if (demand := episode.demand) is not None:
        popularity = demand.rates.sum(axis=0)
    else:
        popularity = np.zeros(len(copies))
        for index, (_, items) in enumerate(episode.blocks()):
            unscored = max(0, episode.warmup - index * episode.stream.block_size)
            np.add.at(popularity, items[unscored:], 1.0)
    ranked = copies[np.argsort(-popularity, kind="stable")]
    edges = np.unique(np.geomspace(1, len(ranked) + 1, RANK_BINS + 1).round().astype(int)) - 1
    means = np.add.reduceat(ranked, edges[:-1], dtype=float) / np.diff(edges)
    return np.array([np.sqrt((edges[:-1] + 1) * edges[1:]), means])
