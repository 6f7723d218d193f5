"""The formula of `scoring.py`, in compiled code."""

from collections.abc import Mapping

import numpy as np

from leafcache.envs.game.features import CLUSTER_WIDE, COMMON, columns_of
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.record import Record
from leafcache.envs.jit.simd import dot, load

from .layers import DenseLayer, SparseLayer, as_lanes
from .scoring import CEILING, FLOOR, LEAVES, OWN_WORTH, PEER_WORTH

SLOPE_BLOCK = 8  # every view's columns are a multiple of this


class ScorerNetwork(Record):
    first: DenseLayer
    second: SparseLayer
    last: np.ndarray  # [network, output, block] -> lanes of inputs
    last_bias: np.ndarray
    slope: np.ndarray
    has_slope: bool
    log_demand: np.ndarray  # [row] -> the network's two outputs

    def __init__(self, simulation: Simulation, weights: Mapping[str, np.ndarray]) -> None:
        view, rows = simulation.options.view, simulation.choices + simulation.choices % 2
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
        self.log_demand = zeros((rows, 2), np.float32)

    @kernel
    def score(self, agent: int, rows: np.ndarray, count: int, scores: np.ndarray) -> None:
        """Score the first `count` of `rows`, of which there must be an even number."""
        network = agent if len(self.first.weights) > 1 else 0
        self.first.apply(network, rows, count)
        self.second.apply(network, count)
        for index in range(count):
            for output in range(2):
                self.log_demand[index, output] = self.last_layer(network, output, index)
        other_leaves = max(1.0, np.expm1(rows[0, LEAVES]))
        for index in range(count):
            row, log_demand = rows[index], self.log_demand[index]
            utility = row[OWN_WORTH] * np.exp(log_demand[0]) + FLOOR
            scores[index] = utility + row[PEER_WORTH] * other_leaves * np.exp(log_demand[1])
        for index in range(count):
            scores[index] = np.log(scores[index]) + self.linear_term(network, rows[index])

    @kernel
    def last_layer(self, network: int, output: int, row: int) -> np.float32:
        value, blocks, inputs = np.float32(0), self.last[network, output], self.second.outputs[row]
        for block in range(len(blocks)):
            value += dot(load(blocks[block].value), inputs[block * self.first.block :])
        return min(value + self.last_bias[network, output], np.float32(CEILING))

    @kernel
    def linear_term(self, network: int, row: np.ndarray) -> np.float32:
        slope, linear_term = self.slope[network], np.float32(0)
        for block in range(len(slope) * self.has_slope):
            linear_term += dot(load(slope[block].value), row[SLOPE_BLOCK * block :])
        return linear_term
