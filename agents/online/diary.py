"""Rows of observations as they were seen, and how long each row's item then went unasked.

A copy is worth its next request alone: were it dropped, that request would bring the item back. So
what is learned from these rows is the rate at which the wait ends, not a count of later requests,
which bursts inflate.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from leafcache.envs.core.rng import Rng
from leafcache.envs.interfaces.actor import CompiledActor
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import compiled, kernel

from ..policies.scorer_network import ScorerNetwork

ROWS_KEPT = 3  # of a decision: the request's, and two candidates'
NOTE = np.dtype([("time", "i4"), ("cache", "i4"), ("item", "i4")], align=True)


class Sequel(NamedTuple):
    """The requests served so far, and the notes. Items with no note share the key 0."""

    leaves: np.ndarray
    items: np.ndarray
    times: np.ndarray
    caches: np.ndarray
    noted: np.ndarray
    shape: tuple[int, int]  # keys by caches


class Diarist(CompiledActor):
    """A player that notes a random sample of the rows that it sees, spread over the episode."""

    seen: np.ndarray
    notes: np.ndarray
    count: int
    chance: float
    rng: Rng

    def __init__(
        self, simulation: Simulation, weights: Mapping[str, np.ndarray], most: int, chance: float
    ) -> None:
        super().__init__(simulation, ScorerNetwork(simulation, weights))
        self.seen, self.notes = np.empty((most, simulation.width), np.float32), np.empty(most, NOTE)
        self.count, self.chance, self.rng = 0, chance, Rng(simulation.episode.seed + 1)

    @kernel
    def choose(self, rows: int) -> int:
        if self.is_noting():
            self.note(rows)
        return self.lowest(rows)

    @kernel
    def is_noting(self) -> bool:
        return self.count + ROWS_KEPT <= len(self.notes) and self.rng.uniform() < self.chance

    @kernel
    def note(self, rows: int) -> None:
        game = self.game
        for index in range(ROWS_KEPT):
            row, note = 1 + self.rng.below(rows - 1) if index else 0, self.notes[self.count]
            note.time, note.cache = game.network.now, game.asked
            note.item = game.features.listed(game.asked, row)
            for column in range(self.rows.shape[1]):
                self.seen[self.count, column] = self.rows[row, column]
            self.count += 1

    def sequel(self) -> Sequel:
        episode, notes = self.simulation.episode, self.notes[: self.count]
        noted, keys = np.unique(notes["item"], return_inverse=True)
        key_of = np.zeros(len(episode.sizes), np.int64)
        key_of[noted] = 1 + np.arange(len(noted))
        leaf, item = episode.between(0, self.game.network.now)
        times, caches = notes["time"].copy(), notes["cache"].copy()
        shape = len(noted) + 1, episode.network.caches
        return Sequel(leaf, key_of[item], times, caches, keys + 1, shape)

    def per_leaf(self, came: np.ndarray) -> np.ndarray:
        """Requests at a cache and at all the other leaves, in the units of `Scorer.log_demand`."""
        leaves = self.simulation.episode.network.leaves
        return came * [leaves, leaves / max(1, leaves - 1)]

    def outcomes(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """For each note, from the requests served so far: how much of a request came, and in how
        much of a horizon's wait; both at the cache itself, and at any other leaf.

        The first over the second estimates what `Predict` learns, where demand is steady.
        """
        sequel = self.sequel()
        waits, watched = _waits(sequel), self.game.network.now - sequel.times
        came = self.per_leaf(np.exp(-waits / horizon) * self._shares(sequel.times[:, None] + waits))
        exposure = -np.expm1(-np.minimum(waits, watched[:, None]) / horizon)
        return came.astype(np.float32), exposure.astype(np.float32)

    def _shares(self, times: np.ndarray) -> np.ndarray | float:
        """How much of each noted item the request at each of its `times` got; inf is for none."""
        episode = self.simulation.episode
        if not len(episode.sent):
            return 1.0
        requests = np.minimum(times, self.game.network.now).astype(int) - 1
        return episode.sent[requests] / episode.sizes[self.notes["item"][: self.count], None]


@compiled
def _waits(sequel: Sequel) -> np.ndarray:
    """The time to each noted item's next request at the cache, and at another leaf; or inf."""
    leaves, items, times, caches, noted, shape = sequel
    waits, time = np.empty((len(times), 2)), len(items)
    at_leaf = np.zeros(shape, np.int32)  # 0 stands for never
    first, elsewhere = np.zeros((2, shape[0]), np.int32)  # the next, and the next at another leaf
    for index in range(len(times) - 1, -1, -1):
        while time > times[index]:
            leaf, item = leaves[time - 1], items[time - 1]
            if first[item] != at_leaf[item, leaf]:
                elsewhere[item] = first[item]
            first[item] = at_leaf[item, leaf] = time
            time -= 1
        item = noted[index]
        own = at_leaf[item, caches[index]]
        other = elsewhere[item] if own == first[item] else first[item]
        waits[index, 0] = own - time if own else np.inf
        waits[index, 1] = other - time if other else np.inf
    return waits
