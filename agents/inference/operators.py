"""ONNX's arithmetic in terms of a program's instructions.

Each function takes the assembler, then the node's inputs, then its attributes by name.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from onnx.helper import tensor_dtype_to_np_dtype

from .assembler import Array, Assembler, NotCompilable
from .program import EQUAL, EXP, LARGEST, LOG, MAXIMUM, MINIMUM, SQRT, SUM, WHERE

# Abramowitz and Stegun, Handbook of Mathematical Functions, 7.1.26; the error is below 1.5e-7.
ERF_SCALE = 0.3275911
ERF_TERMS = (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)


def absolute(asm: Assembler, x: Array) -> Array:
    return asm.each(MAXIMUM, x, x * -1)


def negation(asm: Assembler, x: Array) -> Array:
    return asm.each(EQUAL, x, 0)


def clip(asm: Assembler, x: Array, low: Any = None, high: Any = None) -> Array:
    x = x if low is None else asm.each(MAXIMUM, x, low)
    return x if high is None else asm.each(MINIMUM, x, high)


def elu(asm: Assembler, x: Array, alpha: float = 1.0) -> Array:
    return asm.each(WHERE, x < 0, asm.each(EXP, x) * alpha - alpha, x)


def tanh(asm: Assembler, x: Array) -> Array:
    return 1 - 2 / (asm.each(EXP, x + x) + 1)


def softplus(asm: Assembler, x: Array) -> Array:
    small = asm.each(EXP, absolute(asm, x) * -1)
    series = small * (1 - small * (0.5 - small * (1 / 3)))  # where 1 + small would round it away
    return clip(asm, x, 0) + asm.each(WHERE, small < 0.01, series, asm.each(LOG, 1 + small))


def erf(asm: Assembler, x: Array) -> Array:
    t = 1 / (1 + absolute(asm, x) * ERF_SCALE)
    series = reduce(lambda total, term: (total + term) * t, ERF_TERMS[1:], t * ERF_TERMS[0])
    tail = series * asm.each(EXP, x * x * -1)
    return asm.each(WHERE, x < 0, tail - 1, 1 - tail)


def power(asm: Assembler, x: Array, exponent: Any) -> Array:
    if isinstance(exponent, Array) or exponent.shape or exponent not in (0.5, 1, 2, 3):
        raise NotCompilable("this power")
    return asm.each(SQRT, x) if exponent == 0.5 else reduce(Array.__mul__, [x] * int(exponent))


def divide(asm: Assembler, x: Any, y: Any) -> Array:
    if x.dtype.kind != "f":
        raise NotCompilable("a division of whole numbers")
    return x / y if isinstance(y, Array) or not y.all() else x * (1 / y)


def cast(asm: Assembler, x: Array, to: int) -> Array:
    if (dtype := tensor_dtype_to_np_dtype(to)) == np.bool_:
        return x if x.dtype == dtype else negation(asm, negation(asm, x))
    if dtype != np.float32 and not (dtype.kind == "i" and x.dtype.kind in "bi"):
        raise NotCompilable(f"a cast to {dtype}")
    return replace(x, dtype=dtype)


def gemm(asm: Assembler, x: Any, y: Any, bias: Any = 0, **given: Any) -> Array:
    if isinstance(y, Array) or given.get("transA") or given.get("beta", 1) != 1:
        raise NotCompilable("this Gemm")
    return asm.product(x, given.get("alpha", 1) * (y.T if given.get("transB") else y)) + bias


def total(asm: Assembler, x: Array, axes: Any, keep: bool = True) -> Array:
    return asm.reduce(SUM, x, axes, keep)


def mean(asm: Assembler, x: Array, axes: Any, keep: bool = True) -> Array:
    sums = total(asm, x, axes, keep)
    return sums * (sums.addresses.size / x.addresses.size)


def over_axes(function: Callable[[Assembler, Array, Any, bool], Array]) -> Callable[..., Array]:
    def operator(
        asm: Assembler, x: Array, axes: Any = None, keepdims: int = 1, noop_with_empty_axes: int = 0
    ) -> Array:
        if axes is None or not len(axes):
            axes = () if noop_with_empty_axes else range(len(x.shape))
        return function(asm, x, axes, bool(keepdims))

    return operator


def softmax(asm: Assembler, x: Array, axis: int = -1) -> Array:
    weights = asm.each(EXP, x - asm.reduce(LARGEST, x, [axis]))
    return weights / total(asm, weights, [axis])


def layer_norm(
    asm: Assembler, x: Array, scale: Any, bias: Any = 0, axis: int = -1, epsilon: float = 1e-5
) -> Array:
    axes = range(axis % len(x.shape), len(x.shape))
    centred = x - mean(asm, x, axes)
    return centred / asm.each(SQRT, mean(asm, centred * centred, axes) + epsilon) * scale + bias


def batch_norm(asm: Assembler, x: Array, *constants: Any, epsilon: float = 1e-5, **_: Any) -> Array:
    scale, bias, centre, variance = (c.reshape(-1, *[1] * (len(x.shape) - 2)) for c in constants)
    return (x - centre) * (scale / np.sqrt(variance + epsilon)) + bias


OPERATORS: dict[str, Callable[..., Array]] = {
    "Abs": absolute,
    "Add": lambda asm, x, y: x + y,
    "And": lambda asm, x, y: x * y,
    "BatchNormalization": batch_norm,
    "Cast": cast,
    "Clip": clip,
    "Div": divide,
    "Elu": elu,
    "Equal": lambda asm, x, y: asm.each(EQUAL, x, y),
    "Erf": erf,
    "Exp": lambda asm, x: asm.each(EXP, x),
    "Gemm": gemm,
    "Greater": lambda asm, x, y: x > y,
    "GreaterOrEqual": lambda asm, x, y: negation(asm, x < y),
    "HardSigmoid": lambda asm, x, alpha=0.2, beta=0.5: clip(asm, x * alpha + beta, 0, 1),
    "HardSwish": lambda asm, x: x * clip(asm, x / 6 + 0.5, 0, 1),
    "LayerNormalization": layer_norm,
    "LeakyRelu": lambda asm, x, alpha=0.01: asm.each(WHERE, x < 0, x * alpha, x),
    "Less": lambda asm, x, y: x < y,
    "LessOrEqual": lambda asm, x, y: negation(asm, x > y),
    "Log": lambda asm, x: asm.each(LOG, x),
    "MatMul": Assembler.product,
    "Max": lambda asm, *all: reduce(lambda x, y: asm.each(MAXIMUM, x, y), all),
    "Min": lambda asm, *all: reduce(lambda x, y: asm.each(MINIMUM, x, y), all),
    "Mul": lambda asm, x, y: x * y,
    "Neg": lambda asm, x: x * -1,
    "Not": negation,
    "Or": lambda asm, x, y: asm.each(MAXIMUM, x, y),
    "PRelu": lambda asm, x, slope: asm.each(WHERE, x < 0, x * slope, x),
    "Pow": power,
    "Reciprocal": lambda asm, x: 1 / x,
    "ReduceMax": over_axes(lambda asm, *rest: asm.reduce(LARGEST, *rest)),
    "ReduceMean": over_axes(mean),
    "ReduceMin": over_axes(lambda asm, x, *rest: asm.reduce(LARGEST, x * -1, *rest) * -1),
    "ReduceSum": over_axes(total),
    "Relu": lambda asm, x: clip(asm, x, 0),
    "Selu": lambda asm, x, alpha=1.67326319, gamma=1.05070102: elu(asm, x, alpha) * gamma,
    "Sigmoid": lambda asm, x: 1 / (1 + asm.each(EXP, x * -1)),
    "Softmax": softmax,
    "Softplus": softplus,
    "Sqrt": lambda asm, x: asm.each(SQRT, x),
    "Sub": lambda asm, x, y: x - y,
    "Tanh": tanh,
    "Where": lambda asm, condition, x, y: asm.each(WHERE, condition, x, y),
}
