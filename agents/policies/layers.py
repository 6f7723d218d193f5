"""A policy's hidden layers, in compiled code. Each ends in a ReLU."""

from typing import Any

import numpy as np

from leafcache.envs.jit.bits import lowest_one
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.jit.record import Record
from leafcache.envs.jit.simd import as_bits, load, multiply_add, store, where

BLOCK = 32  # outputs computed at once; two rows of more would not fit the processor's registers
WORD = 64  # bits


class DenseLayer(Record):
    weights: np.ndarray  # [network, block, input] -> lanes of outputs
    bias: np.ndarray
    block: int
    inputs: np.ndarray  # the columns that are read
    varying: int  # those from here on are alike in all rows, and are multiplied only once
    outputs: np.ndarray  # [row, output]
    active: np.ndarray  # [row, block] -> a bit for each output that is above 0

    def __init__(
        self, weight: np.ndarray, bias: np.ndarray, rows: int, varying: list[int], common: list[int]
    ) -> None:
        self.inputs, self.varying = np.array(varying + common, dtype=np.uint32), len(varying)
        self.block = min(BLOCK, bias.shape[1])
        self.weights = as_lanes(weight[:, self.inputs], self.block, blocks_first=True)
        self.bias = as_lanes(bias, self.block)
        self.outputs = zeros((rows, self.block * self.bias.shape[1]), np.float32)
        self.active = zeros((rows, -(-bias.shape[1] // WORD)))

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
                self.put(row, block * self.block, upper)
                self.put(row + 1, block * self.block, lower)

    @kernel
    def put(self, row: int, start: int, sums: Any) -> None:
        store(self.outputs[row], start, where(sums > 0, sums, 0))
        word, shift = start >> 6, start & (WORD - 1)
        earlier = self.active[row, word] if shift else 0
        self.active[row, word] = earlier | as_bits(sums > 0) << shift


class SparseLayer(Record):
    """It reads only those outputs of the layer before it that are above 0: about a third."""

    before: DenseLayer
    weights: np.ndarray  # [network, block, input] -> lanes of outputs
    bias: np.ndarray
    block: int
    outputs: np.ndarray  # [row, output]

    def __init__(self, weight: np.ndarray, bias: np.ndarray, before: DenseLayer) -> None:
        self.before, self.block = before, before.block * min(2, before.bias.shape[1])
        self.weights = as_lanes(weight, self.block, blocks_first=True)
        self.bias = as_lanes(bias, self.block)
        self.outputs = zeros((len(before.outputs), self.block * self.bias.shape[1]), np.float32)

    @kernel
    def apply(self, network: int, rows: int) -> None:
        for block in range(self.bias.shape[1]):
            weights = self.weights[network, block]
            for row in range(rows):
                inputs, sums = self.before.outputs[row], load(self.bias[network, block].value)
                for word in range(self.before.active.shape[1]):
                    active = self.before.active[row, word]
                    while active:
                        index = WORD * word + lowest_one(active)
                        sums = multiply_add(load(weights[index].value), inputs[index], sums)
                        active &= active - 1
                store(self.outputs[row], block * self.block, where(sums > 0, sums, 0))


def as_lanes(tensor: np.ndarray, block: int, blocks_first: bool = False) -> np.ndarray:
    """The last axis cut into blocks of lanes, of which the last is filled up with zeros."""
    padded = np.pad(tensor, [(0, 0)] * (tensor.ndim - 1) + [(0, -tensor.shape[-1] % block)])
    blocks = padded.reshape(*tensor.shape[:-1], -1, block)
    if blocks_first:
        blocks = blocks.swapaxes(1, 2)
    lanes = zeros(blocks.shape[:-1], [("value", "f4", (block,))])
    lanes["value"] = blocks
    return lanes
