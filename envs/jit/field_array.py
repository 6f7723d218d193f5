"""The type of a record's arrays in compiled code, which no negative index may reach.

numba otherwise tests every index for counting from the end, on the core's critical path.
"""

import operator
from typing import Any

from numba.core import types
from numba.extending import lower_builtin, models, register_model


class FieldArray(types.Array):
    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(dtype, ndim, "C", name=f"FieldArray({dtype}, {ndim})")

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        """The type of a view: a row of a field array is one too."""
        view = super().copy(*args, **kwargs)
        return FieldArray(view.dtype, view.ndim) if view.layout == "C" and view.mutable else view


register_model(FieldArray)(models.ArrayModel)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.UniTuple):
        return types.UniTuple(_unsigned(index.dtype), len(index))
    if isinstance(index, types.Tuple):
        parts = [_unsigned(part) for part in index]
        return types.Tuple(parts) if len(set(parts)) > 1 else index
    if isinstance(index, types.Integer) and not isinstance(index, types.Literal):
        return types.Integer.from_bitwidth(index.bitwidth, signed=False)
    return index


def _index_as_unsigned(operation: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index, *value = signature.args
        plain = signature.return_type(
            types.Array(array.dtype, array.ndim, "C"), _unsigned(index), *value
        )
        return context.get_function(operation, plain)(builder, args)

    return emit


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, FieldArray, _index)(_index_as_unsigned(operator.getitem))
    lower_builtin(operator.setitem, FieldArray, _index, types.Any)(
        _index_as_unsigned(operator.setitem)
    )
