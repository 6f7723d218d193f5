"""A network as a list of array instructions, which compiled code runs at each decision.

All arrays lie in one block of float32 memory, which begins with the rows and then the mask. An
instruction works on eight numbers at a time, so each array is followed by some slack.
"""

from typing import Any

import numpy as np

from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import packed
from leafcache.envs.jit.record import Record, compiled_method
from leafcache.envs.jit.simd import dot, eight_floats, exp, load, log, multiply_add, store, where

LANES = 8
BLOCK = 32  # outputs of a matrix product that are computed at once
WEIGHTS = np.dtype([("value", "f4", (BLOCK,))])
GATHER, PRODUCT, DOT, SUM, LARGEST, SQRT = range(6)
ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, LESS, EQUAL, WHERE, EXP, LOG = range(6, 17)
# `out`, `a`, `b` and `c` are addresses. An operand whose step is 0 is one number, and not an array.
FIELDS = ("code", "out", "size", "a", "b", "c", "a_step", "b_step", "c_step", "inner", "width")
INSTRUCTION = np.dtype([(name, "i8") for name in FIELDS])


class Program(Record):
    instructions: np.ndarray
    memory: np.ndarray
    addresses: np.ndarray  # from which GATHER reads
    weights: np.ndarray  # of PRODUCT: for each block of outputs, an entry for each input
    ones: np.ndarray
    choices: int
    output: int  # the address of the scores
    outputs: int  # their number, with any symbols' logits

    def __init__(
        self,
        instructions: np.ndarray,
        memory: np.ndarray,
        addresses: np.ndarray,
        weights: np.ndarray,
        choices: int,
        output: int,
        outputs: int,
    ) -> None:
        self.instructions, self.memory = packed(instructions), packed(memory)
        self.addresses, self.weights = packed(addresses), packed(weights)
        self.ones, self.choices, self.output = np.ones(LANES, np.float32), choices, output
        self.outputs = outputs

    @compiled_method
    def score_all(self, rows: np.ndarray, masks: np.ndarray, scores: np.ndarray) -> None:
        for decision in range(len(rows)):
            mask_at = self.enter(rows[decision])
            for row in range(self.choices):
                self.memory[mask_at + row] = masks[decision, row]
            self.run(scores[decision])

    @kernel
    def score(self, agent: int, rows: np.ndarray, count: int, scores: np.ndarray) -> None:
        """Score a decision whose first `count` rows are legal."""
        mask_at = self.enter(rows)
        for row in range(self.choices):
            self.memory[mask_at + row] = row < count
        self.run(scores)

    @kernel
    def enter(self, rows: np.ndarray) -> int:
        width, memory = rows.shape[1], self.memory
        whole = width - width % LANES
        for row in range(self.choices):
            for column in range(0, whole, LANES):
                store(memory, row * width + column, eight_floats(rows[row], column))
            for column in range(whole, width):
                memory[row * width + column] = rows[row, column]
        return self.choices * width

    @compiled_method
    def run(self, scores: np.ndarray) -> None:
        for index in range(len(self.instructions)):
            step = self.instructions[index]
            if step.code >= ADD:
                self.elementwise(step)
            elif step.code == PRODUCT:
                self.product(step)
            elif step.code == DOT:
                self.narrow_product(step)
            elif step.code == GATHER:
                self.gather(step)
            elif step.code == SQRT:
                for at in range(step.size):
                    self.memory[step.out + at] = np.sqrt(self.memory[step.a + at])
            else:
                self.reduce(step)
        for row in range(self.outputs):
            scores[row] = self.memory[self.output + row]

    @kernel
    def gather(self, step: Any) -> None:
        memory, addresses, out, first = self.memory, self.addresses, step.out, step.a
        for at in range(step.size):
            memory[out + at] = memory[addresses[first + at]]

    @kernel
    def elementwise(self, step: Any) -> None:
        """The commonest operations get loops of their own, which need not test the opcode."""
        if step.code == ADD:
            self.each(step, np.int64(ADD))
        elif step.code == MAXIMUM:
            self.each(step, np.int64(MAXIMUM))
        elif step.code == MULTIPLY:
            self.each(step, np.int64(MULTIPLY))
        elif step.code == SUBTRACT:
            self.each(step, np.int64(SUBTRACT))
        else:
            self.each(step, step.code)

    @kernel
    def each(self, step: Any, code: Any) -> None:
        memory, out, a, b, c = self.memory, step.out, step.a, step.b, step.c
        a_step, b_step, c_step = step.a_step, step.b_step, step.c_step
        ones = eight_floats(self.ones, 0)
        for at in range(0, step.size, LANES):
            x, y = eight_floats(memory, a + at * a_step), eight_floats(memory, b + at * b_step)
            if code == WHERE:
                result = where(x == 0, eight_floats(memory, c + at * c_step), y)
            else:
                result = _apply(code, x, y, ones)
            store(memory, out + at, result)

    @kernel
    def reduce(self, step: Any) -> None:
        """Over the first axis of an array of `inner` by `size`."""
        memory, size, a, adds = self.memory, step.size, step.a, step.code == SUM
        for at in range(0, size, LANES):
            total = eight_floats(memory, a + at)
            for index in range(1, step.inner):
                x = eight_floats(memory, a + index * size + at)
                total = total + x if adds else where(total < x, x, total)
            store(memory, step.out + at, total)

    @kernel
    def product(self, step: Any) -> None:
        """`size` rows of `inner` numbers, times constant weights, give rows of `width`.

        Two rows at a time, so that each weight that is loaded is used twice. A block that runs past
        the end of a row is overwritten, as blocks go from the last and rows from the first.
        """
        memory, weights, inner, width = self.memory, self.weights, step.inner, step.width
        for block in range((width - 1) // BLOCK, -1, -1):
            first, out = step.b + block * inner, step.out + block * BLOCK
            for row in range(0, step.size, 2):
                other = min(row + 1, step.size - 1)
                upper_at, lower_at = step.a + row * inner, step.a + other * inner
                weight = load(weights[first].value)
                upper, lower = weight * memory[upper_at], weight * memory[lower_at]
                for index in range(1, inner):
                    weight = load(weights[first + index].value)
                    upper = multiply_add(weight, memory[upper_at + index], upper)
                    lower = multiply_add(weight, memory[lower_at + index], lower)
                store(memory, out + row * width, upper)
                store(memory, out + other * width, lower)

    @kernel
    def narrow_product(self, step: Any) -> None:
        """The same for a few outputs, whose weights lie in memory one output after another."""
        memory, inner, width = self.memory, step.inner, step.width
        for row in range(step.size):
            for output in range(width):
                a, b = step.a + row * inner, step.b + output * inner
                total = eight_floats(memory, a) * eight_floats(memory, b)
                for at in range(LANES, inner, LANES):
                    x, weight = eight_floats(memory, a + at), eight_floats(memory, b + at)
                    total = multiply_add(x, weight, total)
                memory[step.out + row * width + output] = dot(total, self.ones)


@kernel
def _apply(code: int, x: Any, y: Any, ones: Any) -> Any:
    """A NaN in `x` is kept by every operation but the comparisons."""
    if code == ADD:
        return x + y
    if code == MAXIMUM:
        return where(x < y, y, x)
    if code == MULTIPLY:
        return x * y
    if code == SUBTRACT:
        return x - y
    if code == DIVIDE:
        return x / y
    if code == MINIMUM:
        return where(y < x, y, x)
    if code == LESS:
        return where(x < y, ones, 0)
    if code == EQUAL:
        return where(x == y, ones, 0)
    if code == EXP:
        return exp(x)
    return where(x > 0, where(x < np.inf, log(x), x), where(x == 0, -np.inf, x * np.nan))
