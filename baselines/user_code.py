"""Compiling a user's plain Python function.

numba builds a function's globals and closure into its machine code, and does not notice when they
change. So the code is stored under a `fingerprint` of their values. Nothing here reads source
text, which a notebook lacks.
"""

import hashlib
import inspect
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import is_jitted, overload

from leafcache.envs.errors import InputError, unknown
from leafcache.envs.jit.compiling import OPTIONS
from leafcache.envs.jit.digest import constant_text

COMPILE_ERRORS = (NumbaError, UnsupportedBytecodeError, NotImplementedError, TypeError)
LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}  # numba has its own forms of these
OUR_FOLDERS = (Path(__file__).parent, Path(numba.__file__).parent)
SUPPORTED = "Compiled code can use numbers, tuples, numpy arrays, math and most of numpy."
PROCESS = uuid.uuid4().hex


def python_function(value: Any) -> FunctionType | None:
    """The value as a user's Python function, if it is one or if numba has wrapped one in it."""
    function = value.py_func if is_jitted(value) else value
    if isinstance(function, FunctionType) and not _is_library(function.__module__):
        return function
    return None


def names_in(code: CodeType) -> set[str]:
    """The names of the globals and attributes that the code uses."""
    inner = (names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


def fingerprint(value: Any) -> str:
    """A hash that changes with a function's code, and with each value and function that it uses."""
    return hashlib.sha256("\n".join(_describe(value, set(), [])).encode()).hexdigest()[:16]


def jitted(function: FunctionType) -> Any:
    """A numba function with the present values of the constants. It checks every array index."""
    return _freeze(function, set(), {}, fingerprint(function))


def cannot_compile(name: str, error: Exception, advice: str = SUPPORTED) -> InputError:
    """numba's message is long, so only the cause and the user's line are kept."""
    noise = r"\x1b\[\d*m|(Failed in \w+ mode|- Resolution failure).*\n|(_[0-9a-f]{12,16})+\b"
    text = re.sub(noise, "", str(error)).strip()
    details = re.findall(r">>> (.*)", text)[:1] + re.findall(r"specific error:\s+(.*)", text)[:1]
    places = [
        f" at line {line} of {file}"
        for file, line in re.findall(r'File "([^"]+)", line (\d+)', text)
        if not any(Path(file).resolve().is_relative_to(one.resolve()) for one in OUR_FOLDERS)
    ]
    cause = " ".join([text.partition("\n")[0], *details])
    return InputError(f"numba cannot compile {name}{''.join(places[:1])}: {cause}\n{advice}")


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES


def _members(scope: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: scope[name] for name in sorted(names & scope.keys())}


def _closure(function: FunctionType) -> tuple[Any, ...]:
    try:
        return tuple(cell.cell_contents for cell in function.__closure__ or ())
    except ValueError:
        raise InputError(f"{function.__name__} uses a variable that has no value yet") from None


def _describe(value: Any, names: set[str], seen: list[Any]) -> Iterator[str]:
    """`names` are those that the calling function uses. They select the members of a module."""
    if function := python_function(value):
        if function in seen:
            yield f"function {seen.index(function)}"
            return
        seen.append(function)
        names = names_in(function.__code__)
        used = _members(function.__globals__, names), _closure(function), function.__defaults__
        yield from _describe((function.__code__, *used), names, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames} {value.co_argcount}"
        yield from _describe((value.co_freevars, value.co_consts), names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.append((value, names))
            yield from _describe(_members(vars(value), names), names, seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), names, seen)
    elif isinstance(value, tuple | list | frozenset):
        yield f"{len(value)} entries {getattr(value, '_fields', '')}"
        for entry in value:
            yield from _describe(entry, names, seen)
    elif (text := constant_text(value)) is not None:
        yield text
    elif value is None or _is_library_member(value):
        yield f"{getattr(value, '__module__', '')} {getattr(value, '__name__', '')}"
    else:  # its content is unknown, so its machine code serves only this process
        yield f"{PROCESS} {id(value)}"


def _is_library_member(value: Any) -> bool:
    module = getattr(value, "__module__", None) or "numpy"  # a ufunc may name no module
    found = getattr(sys.modules.get(module), getattr(value, "__name__", ""), None)
    return _is_library(module) and found is value


def _freeze(value: Any, names: set[str], done: dict[Any, Any], tag: str) -> Any:
    """The value in a form that numba can build into machine code."""
    if function := python_function(value):
        return done.get(function) or _freeze_function(function, done, tag)
    if isinstance(value, ModuleType) and not _is_library(value.__name__):
        if (key := (value, frozenset(names))) not in done:
            done[key] = ModuleType(value.__name__)
            for name, member in _members(vars(value), names).items():
                setattr(done[key], name, _freeze(member, names, done, tag))
        return done[key]
    if isinstance(value, list) or type(value) is tuple:
        if "index" in names and value and all(isinstance(entry, str) for entry in value):
            return _with_constant_index(tuple(value))
        return tuple(_freeze(entry, names, done, tag) for entry in value)
    return value.copy() if isinstance(value, np.ndarray) else value


def _freeze_function(function: FunctionType, done: dict[Any, Any], tag: str) -> Any:
    names, closure = names_in(function.__code__), _closure(function)
    scope: dict[str, Any] = {"__name__": __name__}  # numba imports this module when it loads code
    cells = tuple(CellType() for _ in closure)
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    copy.__qualname__ = f"{function.__name__}_{tag}"  # linked code is found by this name
    if inspect.getfullargspec(function).kwonlyargs:
        raise InputError(f"numba cannot compile the keyword-only arguments of {function.__name__}")
    done[function] = numba.njit(boundscheck=True, forceinline=True, _nrt=True, **OPTIONS)(copy)
    for name, value in _members(function.__globals__, names).items():
        scope[name] = _freeze(value, names, done, tag)
    for cell, value in zip(cells, closure, strict=True):
        cell.cell_contents = _freeze(value, names, done, tag)
    return done[function]


@cache
def _with_constant_index(entries: tuple[str, ...]) -> ModuleType:
    """Stands for a tuple of strings, so that `COLUMNS.index("size")` is found while compiling."""

    def index(name: str) -> int:
        return entries.index(name)

    @overload(index, prefer_literal=True, strict=False)
    def compile_index(name: Any) -> Callable[[str], int]:
        if not isinstance(name, numba.types.StringLiteral):
            raise InputError("compiled code can look up only a fixed string; call index outside it")
        if name.literal_value not in entries:
            raise unknown("name", name.literal_value, entries)
        position = index(name.literal_value)
        return lambda name: position

    stand_in = ModuleType("tuple_of_strings")
    vars(stand_in)["index"] = index
    return stand_in
