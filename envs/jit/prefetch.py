"""Software prefetching, so that the memory latencies of several requests overlap."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .memory import CACHE_LINE

INT32 = ir.IntType(32)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch `array.flat[index]` from memory. It changes no result."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        hint = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
        size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        for offset in range(0, size, CACHE_LINE):
            line = builder.gep(address, [INT32(offset)])
            builder.call(function, [line, INT32(0), INT32(3), INT32(1)])

    return types.none(array, types.int64), emit
