"""A hash of everything that a module's machine code depends on.

numba's cache notices only edits to a function's own file. But the machine code also contains the
kernels and constants of other files. So their digest is part of the name of the cached code.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

Namespace = dict[str, Any]  # a module's globals

KERNELS: set[Callable[..., Any]] = set()


def digest(namespaces: Iterable[Namespace], about: str = "") -> str:
    """Changes with `about`, this folder, or the source, constants or kernels of those modules."""
    total, seen = hashlib.sha256(about.encode() + _own_source()), set[int]()
    for namespace in namespaces:
        for part in _parts(namespace, seen):
            total.update(part.encode())
    return total.hexdigest()[:12]


def _parts(namespace: Namespace, seen: set[int]) -> Iterator[str]:
    if id(namespace) in seen:
        return
    seen.add(id(namespace))
    source, names = _read(namespace["__file__"])
    yield source
    scopes = [namespace, *(vars(v) for v in namespace.values() if isinstance(v, ModuleType))]
    for scope in scopes:
        for name in sorted(names & scope.keys()):
            value = scope[name]
            if is_jitted(value):
                yield from _parts(value.py_func.__globals__, seen)
            elif isinstance(value, FunctionType) and value in KERNELS:
                yield from _parts(value.__globals__, seen)
            elif (text := constant_text(value)) is not None:
                yield f"{name} = {text}"


def constant_text(value: Any) -> str | None:
    """The value in full, if it is of a kind that numba freezes into machine code."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return str([constant_text(entry) for entry in value])
    return repr(value) if isinstance(value, int | float | str | np.generic | np.dtype) else None


@cache
def _read(file: str) -> tuple[str, frozenset[str]]:
    """A module's source as it was first seen, and the names in it."""
    source = Path(file).read_text("utf-8", "replace")
    return source, frozenset(re.findall(r"\b(?!__)\w+", source))


@cache
def _own_source() -> bytes:
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
