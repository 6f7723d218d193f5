"""Playing an episode by lot, and noting each decision as a fair coin between two rows."""

import math
from collections.abc import Mapping

import numpy as np

from leafcache.envs.core.rng import Rng
from leafcache.envs.game.features import ALL_BLOCKS, WIDTH
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel

from ..policies.player import Player
from .base import steps_for

PAIR = np.dtype(
    [("time", "i4"), ("cache", "i4"), ("items", "i4", 2), ("log_odds", "f4")], align=True
)


class PairSampler(Player):
    """Draws two rows from the softmax of minus the scores, and drops the first.

    Given which two were drawn, either was as likely to go. So what came of the two items is a
    fair trial, and the other rows need not be kept. Drawing one row twice teaches nothing.

    The softmax mostly admits even where the request has the lowest score, as the candidates are
    many. Where admitting is the harder choice, in a network or under a write cost, that would
    teach scores by which the lowest row is hardly ever a victim. So there the request's weight is
    raised until the odds of declining are those of its row against the weakest candidate's.
    """

    sharpness: float
    evens_request: bool
    chance: float  # that a decision is noted
    rng: Rng
    bounds: np.ndarray  # the running sum of the rows' weights
    whole: np.ndarray  # the observation in the cluster's view, which only the critic is shown
    pairs: np.ndarray
    pair_rows: np.ndarray  # [pair, dropped or kept] -> the row, and in a narrower view `whole`'s
    count: int
    decisions: int

    def __init__(
        self, simulation: Simulation, weights: Mapping[str, np.ndarray], sharpness: float, most: int
    ) -> None:
        super().__init__(simulation, weights)
        offers, narrow = simulation.episode.offers, simulation.options.view != "cluster"
        shape = (min(most, offers), 2, simulation.width + narrow * WIDTH)
        require_memory(8 * math.prod(shape), "item-ppo", "lower its pairs")
        self.sharpness, self.chance = sharpness, min(1.0, most / offers)
        self.rng, self.bounds = Rng(simulation.episode.seed + 1), np.zeros(len(self.rows))
        self.whole = np.zeros((len(self.rows), narrow * WIDTH), np.float32)
        self.pairs, self.pair_rows = np.empty(shape[0], PAIR), np.empty(shape, np.float32)
        self.count = self.decisions = 0
        network = simulation.episode.network
        self.evens_request = bool(network.graph or network.write_cost)

    @property
    def steps(self) -> int:
        return steps_for(self.decisions, self.simulation.episode)

    @kernel
    def choose(self, rows: int) -> int:
        lowest, total = self.scores[self.lowest(rows)], 0.0
        for row in range(rows):
            total += np.exp(np.float32(self.sharpness * (lowest - self.scores[row])))
            self.bounds[row] = total
        if self.evens_request:
            self.even_request(rows)
        dropped, kept = self.draw(rows), self.draw(rows)
        self.decisions += 1
        if dropped != kept and self.count < len(self.pairs) and self.rng.uniform() < self.chance:
            self.note(rows, dropped, kept)
        return dropped

    @kernel
    def even_request(self, rows: int) -> None:
        request, weakest = self.bounds[0], 1e-30
        for row in range(1, rows):
            weakest = max(weakest, self.bounds[row] - self.bounds[row - 1])
        added = request * max(0.0, (self.bounds[rows - 1] - request) / weakest - 1)
        for row in range(rows):
            self.bounds[row] += added

    @kernel
    def draw(self, rows: int) -> int:
        lot, row = self.rng.uniform() * self.bounds[rows - 1], 0
        for other in range(rows - 1):
            row += self.bounds[other] <= lot
        return row

    @kernel
    def note(self, rows: int, dropped: int, kept: int) -> None:
        game, pair, width = self.game, self.pairs[self.count], self.rows.shape[1]
        pair.time, pair.cache = game.cluster.now, game.asked
        pair.log_odds = self.sharpness * (self.scores[kept] - self.scores[dropped])
        if self.whole.shape[1]:
            game.features.describe(game.asked, 1 + max(dropped, kept), True, self.whole, ALL_BLOCKS)
        for side in range(2):
            row, noted = kept if side else dropped, self.pair_rows[self.count, side]
            pair["items"][side] = game.features.item_of(game.asked, row)
            for column in range(width):
                noted[column] = self.rows[row, column]
            for column in range(self.whole.shape[1]):
                noted[width + column] = self.whole[row, column]
        self.count += 1
