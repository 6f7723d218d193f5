"""SIMD vectors for compiled code: the processor works on all lanes in one instruction.

numba vectorises only long loops; the core has many short ones, such as one step for each time
constant. Lanes take + - * / < <= > and ==, with each other or with a number, and `lanes[k]`.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from .compiling import kernel

INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _gather(context: Any, builder: Any, kind: Lanes, values: Any, kinds: Any) -> Any:
    vector = ir.Constant(context.get_value_type(kind), ir.Undefined)
    for lane, (value, given) in enumerate(zip(values, kinds, strict=True)):
        element = context.cast(builder, value, given, kind.dtype)
        vector = builder.insert_element(vector, element, INDEX(lane))
    return vector


def _operands(context: Any, builder: Any, kind: Lanes, values: Any, kinds: Any) -> list[Any]:
    """The values as lanes of `kind`, with a number copied to every lane."""

    def spread(value: Any, given: Any) -> Any:
        first = _gather(context, builder, kind, [value], [given])
        return builder.shuffle_vector(first, first, ir.VectorType(INDEX, kind.width)(None))

    return [v if k == kind else spread(v, k) for v, k in zip(values, kinds, strict=True)]


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), target.as_pointer())


def _call(builder: Any, name: str, kind: Lanes, args: list[Any]) -> Any:
    signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
    name = f"llvm.{name}.v{kind.width}f{kind.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


@intrinsic
def load(typing: Any, field: Any) -> Any:
    """A fixed-length field of a structured array, as lanes."""
    kind = Lanes(field.dtype, field.nitems)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(kind)
        return builder.load(_pointer(context, builder, field, args[0], INDEX(0), vector), align=1)

    return kind(field), emit


@intrinsic
def eight_floats(typing: Any, array: Any, start: Any) -> Any:
    """Lanes from a contiguous float32 array, from index `start` on."""
    kind = Lanes(types.float32, 8)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(kind)
        return builder.load(_pointer(context, builder, array, args[0], args[1], vector), align=1)

    return (kind(array, types.int64), emit) if array.dtype == kind.dtype else None


@intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Lanes) -> Any:
    """Write `lanes` to a contiguous array of their type, from index `start` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            args[2], _pointer(context, builder, array, args[0], args[1], args[2].type), align=1
        )

    return (types.none(array, types.int64, lanes), emit) if array.dtype == lanes.dtype else None


def _from_tuple(dtype: Any) -> Any:
    @intrinsic
    def make(typing: Any, numbers: Any) -> Any:
        kind = Lanes(dtype, len(numbers))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _gather(context, builder, kind, cgutils.unpack_tuple(builder, args[0]), numbers)

        return kind(numbers), emit

    return make


floats, integers = _from_tuple(types.float32), _from_tuple(types.int32)


@intrinsic
def where(typing: Any, condition: Lanes, chosen: Any, otherwise: Any) -> Any:
    kind = chosen if isinstance(chosen, Lanes) else otherwise

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        options = _operands(context, builder, kind, args[1:], signature.args[1:])
        return builder.select(args[0], *options)

    return kind(condition, chosen, otherwise), emit


@intrinsic
def spread(typing: Any, number: Any, like: Lanes) -> Any:
    """`number` in every lane, with the type and width of `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _operands(context, builder, like, args[:1], [number])[0]

    return like(number, like), emit


@intrinsic
def multiply_add(typing: Any, lanes: Lanes, factor: Any, term: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(
            builder, "fmuladd", lanes, _operands(context, builder, lanes, args, signature.args)
        )

    return lanes(lanes, factor, term), emit


@intrinsic
def dot(typing: Any, lanes: Lanes, array: Any) -> Any:
    """The inner product with the start of a contiguous array, summed in any order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        other = builder.load(
            _pointer(context, builder, array, args[1], INDEX(0), args[0].type), align=1
        )
        zero, name = args[0].type.element(0), f"v{lanes.width}f{lanes.dtype.bitwidth}"
        kind = ir.FunctionType(zero.type, [zero.type, other.type])
        add = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.fadd.{name}"
        )
        return builder.call(add, [zero, builder.fmul(args[0], other)], fastmath=("reassoc",))

    return (lanes.dtype(lanes, array), emit) if array.dtype == lanes.dtype else None


@intrinsic
def as_bits(typing: Any, condition: Lanes) -> Any:
    """A word with a bit for each of up to 64 lanes, the first lowest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(condition.width)), ir.IntType(64))

    return types.int64(condition), emit


@kernel
def any_of(condition: Any) -> bool:
    return as_bits(condition) != 0


def _conversion(dtype: Any, instruction: str) -> Any:
    @intrinsic
    def convert(typing: Any, lanes: Lanes) -> Any:
        kind = Lanes(dtype, lanes.width)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], context.get_value_type(kind))

        return kind(lanes), emit

    return convert


to_floats = _conversion(types.float32, "sitofp")  # from integers
widen = _conversion(types.float64, "fpext")  # from float32


@intrinsic
def _split(typing: Any, lanes: Lanes) -> Any:
    """Positive float32 lanes as (m, e) with lanes = m * 2**e, and m within sqrt(2) of 1."""
    result = types.UniTuple(lanes, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(INDEX, lanes.width)
        root_half = integers(int(np.float32(0.5**0.5).view(np.int32)))
        bits = builder.bitcast(args[0], integers)
        exponent = builder.ashr(builder.sub(bits, root_half), integers(23))
        mantissa = builder.sub(bits, builder.shl(exponent, integers(23)))
        parts = builder.bitcast(mantissa, args[0].type), builder.sitofp(exponent, args[0].type)
        return context.make_tuple(builder, result, parts)

    return result(lanes), emit


@kernel
def log(lanes: Any) -> Any:
    """The logarithm of positive float32 lanes, to float32 precision: ln m = 2 atanh s."""
    mantissa, exponent = _split(lanes)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    series = multiply_add(square, multiply_add(square, 2 / 7, 2 / 5), 2 / 3)
    return multiply_add(s, multiply_add(square, series, 2), exponent * np.log(2))


@intrinsic
def _power_of_two(typing: Any, lanes: Lanes) -> Any:
    """2 to the power of float32 lanes that are whole numbers from -126 to 127."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(INDEX, lanes.width)
        biased = builder.add(builder.fptosi(args[0], integers), integers(127))
        return builder.bitcast(builder.shl(biased, integers(23)), args[0].type)

    return lanes(lanes), emit


@kernel
def exp(lanes: Any) -> Any:
    """The exponential of float32 lanes, to their precision: e**x = 2**n * e**r, |r| <= ln(2)/2."""
    inside = where(lanes > -87, where(lanes < 88.3, lanes, 0), 0)
    n = (inside * (1 / np.log(2)) + 1.5 * 2**23) - 1.5 * 2**23  # the sum has no fraction
    r = multiply_add(n, 0.693359375 - np.log(2), multiply_add(n, -0.693359375, inside))
    series = multiply_add(r, 1 / 5040, 1 / 720)
    for term in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = multiply_add(r, series, term)
    return where(lanes <= -87, 0, where(lanes < 88.3, series * _power_of_two(n), lanes * np.inf))


@intrinsic
def _lane(typing: Any, lanes: Lanes, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return lanes.dtype(lanes, types.int64), emit


@overload(operator.getitem)
def _getitem(lanes: Any, index: Any) -> Any:
    def get(lanes: Any, index: Any) -> Any:
        return _lane(lanes, index)

    return get if isinstance(lanes, Lanes) else None


def _define(operation: Any, instruction: str) -> None:
    compares = instruction in ("<", "<=", ">", "==")

    @type_callable(operation)
    def typer(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            kinds = {kind for kind in (left, right) if isinstance(kind, Lanes)}
            if len(kinds) != 1:
                return None
            return Lanes(types.boolean, kinds.pop().width) if compares else kinds.pop()

        return result

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Number)
    @lower_builtin(operation, types.Number, Lanes)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, Lanes))
        operands = _operands(context, builder, kind, args, signature.args)
        real = isinstance(kind.dtype, types.Float)
        if compares:
            return (builder.fcmp_ordered if real else builder.icmp_signed)(instruction, *operands)
        return getattr(builder, "f" * real + instruction)(*operands)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")
_define(operator.lt, "<")
_define(operator.le, "<=")
_define(operator.gt, ">")
_define(operator.eq, "==")
