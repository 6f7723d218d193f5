"""How this project uses numba: `kernel` for inner steps, `compiled` for what Python calls."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in numpy, which spares a test in every division.
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Mark a function or a `Record` method that compiled code calls."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def compiled(function: Function, parallel: bool = False) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    numba caches beside the source or else in the user's cache folder; where neither can be
    written, the function is compiled anew in each process.
    """
    options = OPTIONS | {"nogil": True, "parallel": parallel}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
