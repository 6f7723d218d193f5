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
from leafcache.envs.jit.lanes import dot, load, multiply_add, store, where
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.record import Record, compiled_method

from .scoring import CEILING, FLOOR, LEAVES, OWN_WORTH, PEER_WORTH

BLOCK = 32  # outputs computed at once; two rows of more would not fit the processor's registers
SLOPE_BLOCK = 8  # every view's columns are a multiple of this


class Hidden(Record):
    """A layer with a ReLU."""

    weights: np.ndarray  # [network, block, input] -> lanes of outputs
    bias: np.ndarray
    block: int
    inputs: np.ndarray  # the columns that are read
    varying: int  # those from here on are alike in all rows, and are weighed only once
    outputs: np.ndarray  # [row, output]

    def __init__(
        self, weight: np.ndarray, bias: np.ndarray, rows: int, varying: list[int], common: list[int]
    ) -> None:
        self.inputs, self.varying = np.array(varying + common, dtype=np.uint32), len(varying)
        self.block = min(BLOCK, bias.shape[1])
        self.weights = _as_lanes(_in_blocks(weight[:, self.inputs], self.block).swapaxes(1, 2))
        self.bias = _as_lanes(_in_blocks(bias, self.block))
        self.outputs = zeros((rows, self.block * self.bias.shape[1]), np.float32)

    @kernel
    def apply(self, network: int, inputs: np.ndarray, rows: int) -> None:
        """Two rows at a time, so that each weight that is loaded is used twice."""
        for block in range(self.bias.shape[1]):
            weights, common = self.weights[network, block], load(self.bias[network, block].value)
            for index in range(self.varying, len(weights)):
                weight, column = load(weights[index].value), self.inputs[index]
                common = multiply_add(weight, inputs[0, column], common)
            for row in range(0, rows, 2):
                upper = lower = common
                for index in range(self.varying):
                    weight, column = load(weights[index].value), self.inputs[index]
                    upper = multiply_add(weight, inputs[row, column], upper)
                    lower = multiply_add(weight, inputs[row + 1, column], lower)
                store(self.outputs[row], block * self.block, where(upper < 0, 0, upper))
                store(self.outputs[row + 1], block * self.block, where(lower < 0, 0, lower))


def _in_blocks(tensor: np.ndarray, block: int) -> np.ndarray:
    """The last axis cut into blocks, of which the last is filled up with zeros."""
    padded = np.pad(tensor, [(0, 0)] * (tensor.ndim - 1) + [(0, -tensor.shape[-1] % block)])
    return padded.reshape(*tensor.shape[:-1], -1, block)


def _as_lanes(tensor: np.ndarray) -> np.ndarray:
    lanes = zeros(tensor.shape[:-1], [("value", "f4", tensor.shape[-1:])])
    lanes["value"] = tensor
    return lanes


class Player(Record):
    game: Game
    first: Hidden
    second: Hidden
    last: np.ndarray  # [network, output, block] -> lanes of inputs
    last_bias: np.ndarray
    slope: np.ndarray
    rows: np.ndarray
    mask: np.ndarray
    scores: np.ndarray

    def __init__(self, simulation: Simulation, weights: Mapping[str, np.ndarray]) -> None:
        self.simulation, self.game = simulation, simulation.game
        rows = simulation.choices + simulation.choices % 2
        self.rows, self.mask = zeros((rows, simulation.width), np.float32), zeros(rows, np.int8)
        self.scores = zeros(rows, float)
        self.use(weights)

    def use(self, weights: Mapping[str, np.ndarray]) -> None:
        """Play with these weights from now on."""
        view, rows = self.simulation.options.view, len(self.rows)
        columns, hidden = columns_of(view), list(range(weights["first.bias"].shape[1]))
        shown = [name for name in columns if view == "cluster" or name not in CLUSTER_WIDE]
        varying = [columns.index(name) for name in shown if name not in COMMON]
        common = [columns.index(name) for name in shown if name in COMMON]
        self.first = Hidden(weights["first.weight"], weights["first.bias"], rows, varying, common)
        self.second = Hidden(weights["second.weight"], weights["second.bias"], rows, hidden, [])
        self.last = _as_lanes(_in_blocks(weights["last.weight"].swapaxes(1, 2), self.second.block))
        self.last_bias = np.array(weights["last.bias"], dtype=np.float32, order="C")
        self.slope = _as_lanes(_in_blocks(weights["slope"], SLOPE_BLOCK))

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
            game.features.observe(game.asked, self.rows, self.mask)
            rows = 1 + game.rule.candidates.length[game.asked]
            self.score(game.asked if len(self.first.weights) > 1 else 0, rows)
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
        self.second.apply(network, self.first.outputs, rows)
        other_leaves = max(1.0, np.expm1(self.rows[0, LEAVES]))
        for index in range(rows):
            row = self.rows[index]
            utility = row[OWN_WORTH] * self.demand(network, 0, index) + FLOOR
            utility += row[PEER_WORTH] * other_leaves * self.demand(network, 1, index)
            slope, tilt = self.slope[network], np.float32(0)
            for block in range(len(slope)):
                tilt += dot(load(slope[block].value), row[SLOPE_BLOCK * block :])
            self.scores[index] = np.log(utility) + tilt

    @kernel
    def demand(self, network: int, output: int, row: int) -> float:
        value, blocks, inputs = np.float32(0), self.last[network, output], self.second.outputs[row]
        for block in range(len(blocks)):
            value += dot(load(blocks[block].value), inputs[block * self.second.block :])
        return np.exp(min(value + self.last_bias[network, output], np.float32(CEILING)))
