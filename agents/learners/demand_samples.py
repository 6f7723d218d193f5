"""Rows of observations, each with the demand that its item went on to have."""

from collections.abc import Mapping

import numpy as np

from leafcache.envs.core.rng import Rng
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel

from ..policies.player import Player
from ..policies.scoring import PEER_WORTH

# An example is a row of an observation; then the later demand at the cache and at an average other
# leaf, both times the number of leaves; then the share of the horizon that lay inside the episode.
LABELS = 3
ROWS_KEPT = 3  # of a decision: the request's, and two candidates'


class Collector(Player):
    """A player that keeps a random sample of the rows that it sees, spread over the episode."""

    kept: np.ndarray
    count: int
    decisions: int
    chance: float
    in_network: bool
    rng: Rng

    def __init__(
        self, simulation: Simulation, weights: Mapping[str, np.ndarray], most: int
    ) -> None:
        super().__init__(simulation, weights)
        self.kept = np.empty((most, simulation.width + LABELS), dtype=np.float32)
        self.count = self.decisions = 0
        self.chance = min(1.0, most / (ROWS_KEPT * simulation.episode.offers))
        self.in_network = simulation.episode.network.graph is not None
        self.rng = Rng(simulation.episode.seed + 1)

    @kernel
    def choose(self, rows: int) -> int:
        self.decisions += 1
        if self.rng.uniform() < self.chance:
            self.keep(0)
            for _ in range(ROWS_KEPT - 1):
                self.keep(1 + self.rng.below(rows - 1))
        return self.lowest(rows)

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
        if self.in_network:
            others = self.as_it_gains(item, self.rows[row, PEER_WORTH], others)
        example, width = self.kept[self.count], self.rows.shape[1]
        for column in range(width):
            example[column] = self.rows[row, column]
        remaining = len(game.hindsight.items) - game.cluster.now
        example[width] = own * leaves
        example[width + 1] = others * leaves / max(1, leaves - 1)
        example[width + 2] = -np.expm1(-remaining / game.hindsight.horizon)
        self.count += 1

    @kernel
    def as_it_gains(self, item: int, peer_worth: float, others: float) -> float:
        """The demand at the other leaves which, times `peer_worth`, gives what the copy saves them.

        In a network most leaves gain nothing from a copy, and a narrow view cannot tell which.
        """
        game = self.game
        saved = game.hindsight.value_besides(game.asked, game.asked, item)
        return saved * game.features.per_cost / peer_worth if peer_worth > 0 else others


def collect(
    simulation: Simulation, weights: Mapping[str, np.ndarray], most: int
) -> tuple[np.ndarray, int]:
    """Play the simulation's episode. Returns at most `most` examples, and the decisions made."""
    collector = Collector(simulation, weights, most)
    collector.run()
    return collector.kept[: collector.count], collector.decisions


class ExampleBuffer:
    """The latest `size` examples."""

    def __init__(self, size: int, columns: int) -> None:
        require_memory(4 * size * (columns + LABELS), "predict", "lower its examples or memory")
        self.ring, self.added = np.zeros((size, columns + LABELS), dtype=np.float32), 0

    def add(self, examples: np.ndarray) -> None:
        self.ring[(self.added + np.arange(len(examples))) % len(self.ring)] = examples
        self.added += len(examples)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.ring.take(rng.integers(min(self.added, len(self.ring)), size=count), axis=0)
