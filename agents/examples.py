"""Rows of observations, each with the demand that its item went on to have."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from leafcache.envs.core.compiling import kernel
from leafcache.envs.core.dice import Dice
from leafcache.envs.game.features import WIDTH
from leafcache.envs.simulation import Simulation

from .player import Player


class Examples(NamedTuple):
    rows: np.ndarray
    demand: np.ndarray  # at the cache, and at an average other leaf; both times the leaves
    exposure: np.ndarray  # the share of the horizon that lay inside the episode


class Collector(Player):
    """A player that keeps a random sample of the rows that it sees, spread over the episode."""

    kept: np.ndarray
    demand: np.ndarray
    times: np.ndarray
    count: int
    decisions: int
    chance: float
    dice: Dice

    def __init__(
        self, simulation: Simulation, weights: Mapping[str, np.ndarray], most: int
    ) -> None:
        super().__init__(simulation, weights)
        self.kept, self.demand = np.empty((most, WIDTH), "f4"), np.empty((most, 2), "f4")
        self.times, self.count, self.decisions = np.empty(most, dtype=np.int64), 0, 0
        self.chance = min(1.0, most / (ROWS_KEPT * simulation.episode.requests))
        self.dice = Dice(simulation.episode.seed + 1)

    @kernel
    def observed(self, rows: int) -> None:
        self.decisions += 1
        if self.dice.uniform() < self.chance:
            self.keep(0)
            for _ in range(ROWS_KEPT - 1):
                self.keep(1 + self.dice.below(rows - 1))

    @kernel
    def keep(self, row: int) -> None:
        if self.count == len(self.kept):
            return
        game, leaves = self.game, self.game.cluster.leaves
        item, own, others = game.features.item_of(game.asked, row), 0.0, 0.0
        for leaf in range(leaves):
            if leaf == game.asked:
                own = game.hindsight.demand(leaf, item)
            else:
                others += game.hindsight.demand(leaf, item)
        for column in range(WIDTH):
            self.kept[self.count, column] = self.rows[row, column]
        self.demand[self.count, 0] = own * leaves
        self.demand[self.count, 1] = others * leaves / max(1, leaves - 1)
        self.times[self.count] = game.cluster.now
        self.count += 1


ROWS_KEPT = 3  # of a decision: the request's, and two candidates'


def collect(
    simulation: Simulation, weights: Mapping[str, np.ndarray], most: int
) -> tuple[Examples, int]:
    """Play the simulation's episode. Returns at most `most` examples, and the decisions made."""
    collector = Collector(simulation, weights, most)
    collector.run()
    count, horizon = collector.count, simulation.game.hindsight.horizon
    remaining = simulation.episode.requests - collector.times[:count, None]
    exposure = -np.expm1(-remaining / horizon, dtype=np.float32)
    return Examples(collector.kept[:count], collector.demand[:count], exposure), collector.decisions
