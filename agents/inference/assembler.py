"""Writing a `Program` by computing with arrays whose values are not known yet."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import program as codes
from .program import BLOCK, FIELDS, INSTRUCTION, LANES, WEIGHTS, Program

MAX_NUMBERS = 4_000_000  # in memory; a network that needs more is quicker in ONNX Runtime
NARROW = 4  # outputs of a product, up to which each is an inner product


class NotCompilable(Exception):
    """The network needs what no instruction does."""


def _operator(code: int, swapped: bool = False) -> Callable[[Array, Any], Array]:
    return lambda x, y: x.assembler.each(code, *((y, x) if swapped else (x, y)))


@dataclass(frozen=True, eq=False)
class Array:
    """An array in a program's memory. Reshaping or slicing it only rearranges its addresses.

    All numbers are float32 there, whatever their `dtype`: a boolean is 0 or 1.
    """

    assembler: Assembler
    addresses: np.ndarray
    dtype: np.dtype

    __array_ufunc__ = None  # so that numpy leaves `constant + array` to the methods below
    __add__ = __radd__ = _operator(codes.ADD)
    __mul__ = __rmul__ = _operator(codes.MULTIPLY)
    __sub__, __rsub__ = _operator(codes.SUBTRACT), _operator(codes.SUBTRACT, swapped=True)
    __truediv__, __rtruediv__ = _operator(codes.DIVIDE), _operator(codes.DIVIDE, swapped=True)
    __lt__, __gt__ = _operator(codes.LESS), _operator(codes.LESS, swapped=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.addresses.shape

    def at(self, addresses: np.ndarray) -> Array:
        return replace(self, addresses=np.asarray(addresses))


class Assembler:
    def __init__(self, choices: int, width: int) -> None:
        self.choices, self.used = choices, 0
        self.instructions: list[tuple[int, ...]] = []
        self.constants: dict[int, np.ndarray] = {}
        self.addresses, self.weights = [np.zeros(0, np.uint32)], [np.zeros((0, BLOCK), np.float32)]
        inputs = self._new((choices * (width + 1),)).addresses
        self.rows = Array(self, inputs[:-choices].reshape(1, choices, width), np.dtype(np.float32))
        self.mask = Array(self, inputs[None, -choices:], np.dtype(bool))

    def finish(self, scores: Any) -> Program:
        addresses = self.stored(scores).addresses
        output = self._contiguous(addresses), addresses.size
        memory = np.zeros(self.used, np.float32)
        for start, values in self.constants.items():
            memory[start : start + values.size] = values.ravel()
        tables = np.concatenate(self.addresses), np.concatenate(self.weights).view(WEIGHTS)[:, 0]
        instructions = np.array(self.instructions, INSTRUCTION)
        return Program(instructions, memory, *tables, self.choices, *output)

    def stored(self, value: Any) -> Array:
        """An `Array` as it is, and a constant as one."""
        if isinstance(value, Array):
            return value
        array = self._new(np.shape(value), np.asarray(value).dtype)
        if array.addresses.size:
            self.constants[array.addresses.flat[0]] = np.asarray(value)
        return array

    def each(self, code: int, *operands: Any) -> Array:
        """An operation on each element, with numpy's broadcasting."""
        shape = np.broadcast_shapes(*(getattr(operand, "shape", ()) for operand in operands))
        typed = operands[code == codes.WHERE :]
        dtype = np.result_type(*(getattr(operand, "dtype", operand) for operand in typed))
        fields: dict[str, Any] = {}
        for name, operand in zip("abc", operands, strict=False):
            if isinstance(operand, Array):
                address, step = self._contiguous(np.broadcast_to(operand.addresses, shape)), 1
            else:
                step = int(np.size(operand) > 1)
                values = np.broadcast_to(operand, shape) if step else np.repeat(operand, LANES)
                address = self.stored(values).addresses.flat[0]
            fields |= {name: address, f"{name}_step": step}
        dtype = np.dtype(bool) if code in (codes.LESS, codes.EQUAL) else dtype
        return self._emit(code, shape, dtype, size=math.prod(shape), **fields)

    def reduce(self, code: int, x: Array, axes: Sequence[int], keep: bool = True) -> Array:
        """The sum or the largest, over these axes."""
        axes = [axis % len(x.shape) for axis in axes]
        first = np.moveaxis(x.addresses, axes, range(len(axes)))
        inner, shape = math.prod(first.shape[: len(axes)]), first.shape[len(axes) :]
        fields = {"a": self._contiguous(first), "inner": inner, "size": math.prod(shape)}
        result = self._emit(code, shape, x.dtype, **fields)
        return result.at(np.expand_dims(result.addresses, axes)) if keep else result

    def product(self, x: Any, y: Any) -> Array:
        """As numpy's `matmul`."""
        x = self.stored(x)
        if len(y.shape) == 1:
            result = self.product(
                x, y.at(y.addresses[:, None]) if isinstance(y, Array) else y[:, None]
            )
            return result.at(result.addresses[..., 0])
        if isinstance(y, Array) or y.ndim > 2:
            if len(x.shape) == 1:
                raise NotCompilable("a vector times a computed matrix")
            y = self.stored(y)
            terms = x.at(x.addresses[..., None]) * y.at(y.addresses[..., None, :, :])
            return self.reduce(codes.SUM, terms, [-2], keep=False)
        inner, width = y.shape
        if width <= NARROW and inner % LANES == 0:
            code, weights = codes.DOT, self.stored(y.T).addresses.flat[0]
        else:
            code, weights = codes.PRODUCT, sum(map(len, self.weights))
            blocks = np.pad(y, [(0, 0), (0, -width % BLOCK)]).reshape(inner, -1, BLOCK)
            self.weights.append(blocks.swapaxes(0, 1).reshape(-1, BLOCK).astype(np.float32))
        fields = {"a": self._contiguous(x.addresses), "b": weights, "inner": inner, "width": width}
        return self._emit(
            code, (*x.shape[:-1], width), x.dtype, size=math.prod(x.shape[:-1]), **fields
        )

    def _contiguous(self, addresses: np.ndarray) -> int:
        """The address from which these numbers lie in a row, copied there if need be."""
        if not addresses.size:
            raise NotCompilable("an empty array")
        if (np.diff(flat := addresses.ravel()) == 1).all():
            return int(flat[0])
        first = sum(map(len, self.addresses))
        self.addresses.append(flat.astype(np.uint32))
        copy = self._emit(codes.GATHER, flat.shape, np.dtype(np.float32), a=first, size=len(flat))
        return int(copy.addresses[0])

    def _emit(self, code: int, shape: tuple[int, ...], dtype: np.dtype, **fields: int) -> Array:
        result = self._new(shape, dtype)
        fields |= {"code": code, "out": result.addresses.flat[0]}
        self.instructions.append(tuple(fields.get(name, 0) for name in FIELDS))
        return result

    def _new(self, shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
        start, size = self.used, math.prod(shape)
        self.used += size + -size % LANES + BLOCK
        if self.used > MAX_NUMBERS:
            raise NotCompilable("too many numbers")
        return Array(self, np.arange(start, start + size).reshape(shape), np.dtype(dtype))
