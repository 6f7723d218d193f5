"""A policy's network inside the compiled loop, so that replaying it runs no Python."""

import time
from collections.abc import Mapping

import numpy as np

from leafcache.envs.core.cluster import NOBODY
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.game.features import FIRST_COMMON, WIDTH
from leafcache.envs.game.game import Game
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.lanes import dot, load, multiply_add, store, where
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.record import Record, compiled_method

from .scoring import CEILING, FLOOR, LEAVES, OWN_WORTH, PEER_WORTH


class Hidden(Record):
    """A layer with a ReLU."""

    weights: np.ndarray  # [network, input] -> lanes of outputs
    bias: np.ndarray
    varying: int  # the inputs from here on are alike in all rows, and are weighed only once
    outputs: np.ndarray  # [row, output]

    def __init__(self, weight: np.ndarray, bias: np.ndarray, rows: int, varying: int) -> None:
        self.weights, self.bias = _as_lanes(weight), _as_lanes(bias)
        self.varying, self.outputs = varying, zeros((rows, bias.shape[1]), np.float32)

    @kernel
    def apply(self, network: int, inputs: np.ndarray, rows: int) -> None:
        """Two rows at a time, so that each weight that is loaded is used twice."""
        weights, common = self.weights[network], load(self.bias[network].value)
        for index in range(self.varying, inputs.shape[1]):
            common = multiply_add(load(weights[index].value), inputs[0, index], common)
        for row in range(0, rows, 2):
            upper = lower = common
            for index in range(self.varying):
                weight = load(weights[index].value)
                upper = multiply_add(weight, inputs[row, index], upper)
                lower = multiply_add(weight, inputs[row + 1, index], lower)
            store(self.outputs[row], 0, where(upper < 0, 0, upper))
            store(self.outputs[row + 1], 0, where(lower < 0, 0, lower))


def _as_lanes(tensor: np.ndarray) -> np.ndarray:
    lanes = zeros(tensor.shape[:-1], [("value", "f4", tensor.shape[-1:])])
    lanes["value"] = tensor
    return lanes


class Player(Record):
    game: Game
    first: Hidden
    second: Hidden
    last: np.ndarray  # [network, output] -> lanes of inputs
    last_bias: np.ndarray
    slope: np.ndarray
    rows: np.ndarray
    mask: np.ndarray

    def __init__(self, simulation: Simulation, weights: Mapping[str, np.ndarray]) -> None:
        self.simulation, self.game = simulation, simulation.game
        rows = simulation.choices + simulation.choices % 2
        hidden = weights["first.bias"].shape[1]
        self.first = Hidden(weights["first.weight"], weights["first.bias"], rows, FIRST_COMMON)
        self.second = Hidden(weights["second.weight"], weights["second.bias"], rows, hidden)
        self.last = _as_lanes(weights["last.weight"].swapaxes(1, 2))
        self.last_bias = np.array(weights["last.bias"], dtype=np.float32, order="C")
        self.slope = _as_lanes(weights["slope"])
        self.rows, self.mask = zeros((rows, WIDTH), np.float32), zeros(rows, np.int8)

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
            self.observed(rows)
            action = self.choose(game.asked if len(self.first.weights) > 1 else 0, rows)

    @kernel
    def observed(self, rows: int) -> None:
        """The first `rows` rows hold a new observation."""

    @kernel
    def choose(self, network: int, rows: int) -> int:
        self.first.apply(network, self.rows, rows)
        self.second.apply(network, self.first.outputs, rows)
        action, lowest = 0, np.inf
        other_leaves = max(1.0, np.expm1(self.rows[0, LEAVES]))
        for index in range(rows):
            row = self.rows[index]
            utility = row[OWN_WORTH] * self.demand(network, 0, index) + FLOOR
            utility += row[PEER_WORTH] * other_leaves * self.demand(network, 1, index)
            score = np.log(utility) + dot(load(self.slope[network].value), row)
            if score < lowest:
                action, lowest = index, score
        return action

    @kernel
    def demand(self, network: int, output: int, row: int) -> float:
        value = dot(load(self.last[network, output].value), self.second.outputs[row])
        return np.exp(min(value + self.last_bias[network, output], np.float32(CEILING)))
