"""How this project uses numba: `kernel` for inner steps, `compiled` for what Python calls."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from .digest import KERNELS, digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in numpy, which saves a test in every division.
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Mark a function or a method that compiled code calls. In a user's `Rule` it is optional.

    Args:
        function: the function, which Python can still call.
    """
    KERNELS.add(function)
    return register_jitable(forceinline=True, **OPTIONS)(function)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return compile_as(function, f"{function.__name__}_{digest([function.__globals__])}")


def compile_as(original: Callable[..., Any], name: str, parallel: bool = False) -> Any:
    """Compile a copy of the function, whose machine code is cached under `name`.

    numba caches beside the source, or else in the user's cache folder. If it can write to
    neither, each process compiles the function again.
    """
    function = FunctionType(original.__code__, original.__globals__, None, original.__defaults__)
    function.__qualname__ = name
    options = OPTIONS | {"nogil": True, "parallel": parallel}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
