"""What is kept of a policy's episodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leafcache.envs.core.outcome import Outcome
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.placements import Placement

from ..results.comparison_data import SOURCES

RANK_BINS = 40
BOUND_NOTE = "no policy can save more on these requests"


@dataclass(frozen=True)
class Measurement:
    kind: str
    details: dict[str, Any]
    episodes: list[dict[str, Any]]  # one for each seed, from `measure`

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


def measure(result: Any, episode: Episode) -> dict[str, Any]:
    """The figures of an `Outcome`, of the LP's `Yardstick`, or of a bare bound."""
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
    return figures | {"requests": episode.requests, "seconds": result.seconds}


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
