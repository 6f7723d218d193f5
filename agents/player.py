"""A policy's network inside the compiled loop, so that replaying it runs no Python."""

import time
from collections.abc import Mapping

import numpy as np

from leafcache.envs.core.cluster import NOBODY
from leafcache.envs.core.compiling import kernel
from leafcache.envs.core.lanes import load, multiply_add, store, where
from leafcache.envs.core.memory import zeros
from leafcache.envs.core.progress import Outcome
from leafcache.envs.core.record import Record, method
from leafcache.envs.game.features import WIDTH
from leafcache.envs.game.game import Game
from leafcache.envs.simulation import Simulation

from .scoring import CEILING, FLOOR, LAYERS, LEAVES, OWN_WORTH, PEER_WORTH


class Layer(Record):
    weights: np.ndarray  # [network, input] -> lanes of outputs; the bias is the last input
    lowest: float  # 0 makes a ReLU, and -inf none
    outputs: np.ndarray  # [row, output]

    def __init__(self, weight: np.ndarray, bias: np.ndarray, rows: int, lowest: float) -> None:
        networks, inputs, outputs = weight.shape
        self.weights = zeros((networks, inputs + 1), [("value", "f4", (outputs,))])
        self.weights["value"] = np.concatenate([weight, bias[:, None]], axis=1)
        self.lowest, self.outputs = lowest, zeros((rows, outputs), np.float32)

    @kernel
    def apply(self, network: int, inputs: np.ndarray, rows: int) -> None:
        """Two rows at a time, so that each weight that is loaded is used twice."""
        weights = self.weights[network]
        for row in range(0, rows, 2):
            upper = lower = load(weights[len(weights) - 1].value)
            for index in range(inputs.shape[1]):
                weight = load(weights[index].value)
                upper = multiply_add(weight, inputs[row, index], upper)
                lower = multiply_add(weight, inputs[row + 1, index], lower)
            store(self.outputs[row], 0, where(upper < self.lowest, self.lowest, upper))
            store(self.outputs[row + 1], 0, where(lower < self.lowest, self.lowest, lower))


class Player(Record):
    game: Game
    first: Layer
    second: Layer
    last: Layer
    slope: Layer
    rows: np.ndarray
    mask: np.ndarray

    def __init__(self, simulation: Simulation, weights: Mapping[str, np.ndarray]) -> None:
        self.simulation, self.game = simulation, simulation.game
        rows = simulation.choices + simulation.choices % 2
        self.first, self.second, self.last = (
            Layer(weights[f"{name}.weight"], weights[f"{name}.bias"], rows, lowest)
            for name, lowest in zip(LAYERS, (0.0, 0.0, -np.inf), strict=True)
        )
        slope = weights["slope"][..., None]
        self.slope = Layer(slope, np.zeros((len(slope), 1)), rows, -np.inf)
        self.rows, self.mask = zeros((rows, WIDTH), np.float32), zeros(rows, np.int8)

    def run(self) -> Outcome:
        """Play the simulation's episode to its end."""
        self.play()  # with no requests in hand, this only compiles
        seconds = 0.0
        while self.simulation.load_run():
            start = time.perf_counter()
            self.play()
            seconds += time.perf_counter() - start
        return self.simulation.progress.outcome(seconds)

    @method
    def play(self) -> None:
        game, action = self.game, 0
        while True:
            game.take_turn(action)
            if game.asked == NOBODY:
                return
            game.features.observe(game.asked, self.rows, self.mask)
            rows = 1 + game.agents.shortlist.length[game.asked]
            self.observed(rows)
            action = self.choose(game.asked if len(self.first.weights) > 1 else 0, rows)

    @kernel
    def observed(self, rows: int) -> None:
        """The first `rows` rows hold a new observation."""

    @kernel
    def choose(self, network: int, rows: int) -> int:
        self.first.apply(network, self.rows, rows)
        self.second.apply(network, self.first.outputs, rows)
        self.last.apply(network, self.second.outputs, rows)
        self.slope.apply(network, self.rows, rows)
        action, lowest = 0, np.inf
        others = max(1.0, np.expm1(self.rows[0, LEAVES]))
        for index in range(rows):
            row, demand = self.rows[index], self.last.outputs[index]
            utility = row[OWN_WORTH] * np.exp(min(demand[0], CEILING)) + FLOOR
            utility += row[PEER_WORTH] * others * np.exp(min(demand[1], CEILING))
            score = np.log(utility) + self.slope.outputs[index, 0]
            if score < lowest:
                action, lowest = index, score
        return action
