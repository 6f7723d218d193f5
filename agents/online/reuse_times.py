"""Sampled rows of observations, each with its item's reuse time: the time to the next request.

A copy saves only its next request, because that request would bring the item back anyway. So the
target is the hazard rate of the reuse time. A count of later requests is inflated by bursts.
"""

from collections.abc import Mapping

import numpy as np

from leafcache.envs.core.rng import Rng
from leafcache.envs.game.reuse_times import SampledRun, reuse_times
from leafcache.envs.interfaces.actor import CompiledActor
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel

from ..policies.scorer_network import ScorerNetwork

ROWS_KEPT = 3  # of a decision: the request's, and two candidates'
SAMPLE = np.dtype([("time", "i4"), ("cache", "i4"), ("item", "i4")], align=True)


class RecordingActor(CompiledActor):
    """An actor that records a random sample of the rows that it sees, over the whole episode."""

    sampled_rows: np.ndarray
    samples: np.ndarray
    count: int
    rate: float  # the probability that a decision is sampled
    rng: Rng

    def __init__(
        self, simulation: Simulation, weights: Mapping[str, np.ndarray], most: int, rate: float
    ) -> None:
        super().__init__(simulation, ScorerNetwork(simulation, weights))
        self.sampled_rows = np.empty((most, simulation.width), np.float32)
        self.samples = np.empty(most, SAMPLE)
        self.count, self.rate, self.rng = 0, rate, Rng(simulation.episode.seed + 1)

    @kernel
    def choose(self, rows: int) -> int:
        if self.should_sample():
            self.record(rows)
        return self.lowest(rows)

    @kernel
    def should_sample(self) -> bool:
        return self.count + ROWS_KEPT <= len(self.samples) and self.rng.uniform() < self.rate

    @kernel
    def record(self, rows: int) -> None:
        game = self.game
        for index in range(ROWS_KEPT):
            row, sample = 1 + self.rng.below(rows - 1) if index else 0, self.samples[self.count]
            sample.time, sample.cache = game.network.now, game.asked
            sample.item = game.features.listed(game.asked, row)
            for column in range(self.rows.shape[1]):
                self.sampled_rows[self.count, column] = self.rows[row, column]
            self.count += 1

    def sampled_run(self) -> SampledRun:
        episode, samples = self.simulation.episode, self.samples[: self.count]
        sampled, keys = np.unique(samples["item"], return_inverse=True)
        key_of = np.zeros(len(episode.sizes), np.int64)
        key_of[sampled] = 1 + np.arange(len(sampled))
        leaf, item = episode.between(0, self.game.network.now)
        times, caches = samples["time"].copy(), samples["cache"].copy()
        shape = len(sampled) + 1, episode.network.caches
        return SampledRun(leaf, key_of[item], times, caches, keys + 1, shape)

    def per_leaf(self, observed: np.ndarray) -> np.ndarray:
        """Requests at a cache and at all the other leaves, in the units of `Scorer.log_demand`."""
        leaves = self.simulation.episode.network.leaves
        return observed * [leaves, leaves / max(1, leaves - 1)]

    def outcomes(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """For each sample, a discounted event and its exposure: at the cache, and at other leaves.

        For reuse time w, observed for time t: event = exp(-w / horizon), and exposure =
        1 - exp(-min(w, t) / horizon). Under steady demand, their ratio estimates the demand.
        """
        run = self.sampled_run()
        waits, watched = reuse_times(run), self.game.network.now - run.times
        events = self.per_leaf(np.exp(-waits / horizon) * self._shares(run.times[:, None] + waits))
        exposure = -np.expm1(-np.minimum(waits, watched[:, None]) / horizon)
        return events.astype(np.float32), exposure.astype(np.float32)

    def _shares(self, times: np.ndarray) -> np.ndarray | float:
        """The fraction of each sampled item that was sent at `times`; inf means no request."""
        episode = self.simulation.episode
        if not len(episode.sent) or episode.network.objective == "requests":
            return 1.0
        requests = np.minimum(times, self.game.network.now).astype(int) - 1
        return episode.sent[requests] / episode.sizes[self.samples["item"][: self.count], None]
