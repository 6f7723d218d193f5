"""A policy's network inside the compiled loop, so that replaying it runs no Python."""

import time
from collections.abc import Mapping

import numpy as np

from leafcache.envs.core.cluster import NOBODY
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.game.features import CLUSTER_WIDE, COMMON, columns_of
from leafcache.envs.game.game import Game
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.lanes import dot, load
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.record import Record, compiled_method

from .layers import DenseLayer, SparseLayer, as_lanes
from .scoring import CEILING, FLOOR, LEAVES, OWN_WORTH, PEER_WORTH

SLOPE_BLOCK = 8  # every view's columns are a multiple of this


class Player(Record):
    game: Game
    first: DenseLayer
    second: SparseLayer
    last: np.ndarray  # [network, output, block] -> lanes of inputs
    last_bias: np.ndarray
    slope: np.ndarray
    has_slope: bool
    rows: np.ndarray
    mask: np.ndarray
    log_demand: np.ndarray  # [row] -> the network's two outputs
    scores: np.ndarray

    def __init__(self, simulation: Simulation, weights: Mapping[str, np.ndarray]) -> None:
        self.simulation, self.game = simulation, simulation.game
        rows = simulation.choices + simulation.choices % 2
        self.rows, self.mask = zeros((rows, simulation.width), np.float32), zeros(rows, np.int8)
        self.log_demand, self.scores = zeros((rows, 2), np.float32), zeros(rows, float)
        self.use(weights)

    def use(self, weights: Mapping[str, np.ndarray]) -> None:
        """Play with these weights from now on."""
        view, rows = self.simulation.options.view, len(self.rows)
        columns = columns_of(view)
        shown = [name for name in columns if view == "cluster" or name not in CLUSTER_WIDE]
        varying = [columns.index(name) for name in shown if name not in COMMON]
        common = [columns.index(name) for name in shown if name in COMMON]
        first = weights["first.weight"], weights["first.bias"]
        self.first = DenseLayer(*first, rows, varying, common)
        self.second = SparseLayer(weights["second.weight"], weights["second.bias"], self.first)
        self.last = as_lanes(weights["last.weight"].swapaxes(1, 2), self.first.block)
        self.last_bias = np.array(weights["last.bias"], dtype=np.float32, order="C")
        self.slope = as_lanes(weights["slope"], SLOPE_BLOCK)
        self.has_slope = bool(weights["slope"].any())

    def run(self) -> Outcome:
        """Play the simulation's episode to its end."""
        self.play()  # with no requests in hand, this only compiles
        seconds = 0.0
        while self.simulation.load_run():
            start = time.perf_counter()
            self.play()
            seconds += time.perf_counter() - start
        return self.simulation.feed.outcome(seconds)

    @compiled_method
    def play(self) -> None:
        game, action = self.game, 0
        while True:
            game.take_turn(action)
            if game.asked == NOBODY:
                return
            game.observe(self.rows, self.mask)
            rows = 1 + game.rule.candidates.length[game.asked]
            self.score(game.agent() if len(self.first.weights) > 1 else 0, rows)
            action = self.choose(rows)

    @kernel
    def choose(self, rows: int) -> int:
        """The row to drop, of the first `rows`, which have just been scored."""
        return self.lowest(rows)

    @kernel
    def lowest(self, rows: int) -> int:
        action, lowest = 0, np.inf
        for index in range(rows):
            if self.scores[index] < lowest:
                action, lowest = index, self.scores[index]
        return action

    @kernel
    def score(self, network: int, rows: int) -> None:
        self.first.apply(network, self.rows, rows)
        self.second.apply(network, rows)
        for index in range(rows):
            for output in range(2):
                self.log_demand[index, output] = self.last_layer(network, output, index)
        other_leaves = max(1.0, np.expm1(self.rows[0, LEAVES]))
        for index in range(rows):
            row, log_demand = self.rows[index], self.log_demand[index]
            utility = row[OWN_WORTH] * np.exp(log_demand[0]) + FLOOR
            self.scores[index] = utility + row[PEER_WORTH] * other_leaves * np.exp(log_demand[1])
        for index in range(rows):
            self.scores[index] = np.log(self.scores[index]) + self.tilt(network, index)

    @kernel
    def last_layer(self, network: int, output: int, row: int) -> np.float32:
        value, blocks, inputs = np.float32(0), self.last[network, output], self.second.outputs[row]
        for block in range(len(blocks)):
            value += dot(load(blocks[block].value), inputs[block * self.first.block :])
        return min(value + self.last_bias[network, output], np.float32(CEILING))

    @kernel
    def tilt(self, network: int, row: int) -> np.float32:
        slope, tilt = self.slope[network], np.float32(0)
        for block in range(len(slope) * self.has_slope):
            tilt += dot(load(slope[block].value), self.rows[row][SLOPE_BLOCK * block :])
        return tilt
