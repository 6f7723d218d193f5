"""A hash of any Python value that is the same in every process.

A pickle will not do: it has the order of sets, the addresses of tensors, and the random ids that
cloudpickle gives to classes.
"""

import contextlib
import copyreg
import dis
import hashlib
import os
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from importlib.util import resolve_name
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from leafcache.baselines.user_code import names_in

LONGEST_PATH = 1024
# What Python and its standard library keep in a class, and which says nothing about its behaviour.
BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"}


@dataclass
class Hasher:
    """It also notes what the values mention, since they may depend on that too."""

    modules: set[str] = field(default_factory=set)
    strings: set[str] = field(default_factory=set)

    def hash(self, value: Any) -> str:
        total, numbers, kept = hashlib.sha256(), dict[int, int](), list[Any]()

        def add(value: Any) -> None:
            if (text := self._text(value)) is not None:
                total.update(b"%d:" % len(text) + text)
            elif id(value) in numbers:
                total.update(b"again %d" % numbers[id(value)])
            else:
                if not isinstance(value, tuple | frozenset | CodeType):  # these are shared at whim
                    numbers[id(value)] = len(kept)
                    kept.append(value)  # so that no other value gets its id
                total.update(f"{type(value).__qualname__}(".encode())
                for part in self._parts(value):
                    add(part)
                total.update(b")")

        try:
            add(value)
        except RecursionError:
            return uuid.uuid4().hex  # unknown, and so never taken for the same
        return total.hexdigest()[:32]

    def note_code(self, code: CodeType, package: str | None = None) -> None:
        """Note the strings and the imports of `code`, and of all functions in it."""
        for nested in _codes(code):
            self.hash(tuple(c for c in nested.co_consts if not isinstance(c, CodeType)))
            steps = [step for step in dis.get_instructions(nested) if step.opname != "EXTENDED_ARG"]
            for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
                if step.opname == "IMPORT_NAME" and (package or not level.argval):
                    with contextlib.suppress(ImportError):  # running it reports this
                        module = resolve_name("." * level.argval + step.argval, package)
                        self.modules |= {module, *(f"{module}.{n}" for n in names.argval or ())}

    def _text(self, value: Any) -> bytes | None:
        """For a value with no parts."""
        if type(value) is bytes:
            return value
        if isinstance(value, os.PathLike):
            value = os.fsdecode(value)
        if type(value) is str and len(value) < LONGEST_PATH:
            self.strings.add(value)
        if value is None or type(value) in (bool, int, float, complex, str):
            return ascii(value).encode()
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return f"module {value.__name__}".encode()
        if is_importable(value):
            self.modules.add(value.__module__)
            return f"{value.__module__}:{value.__qualname__}".encode()
        return None

    def _parts(self, value: Any) -> Any:
        if type(value) in (tuple, list):
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(map(self.hash, value))
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            own = [item for item in vars(value).items() if item[0] not in BOOKKEEPING]
            return value.__name__, value.__bases__, *sorted(own, key=lambda item: item[0])
        if (function := wrapped_function(value)) is not None:
            return function, own_attributes(value)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            data = value.detach().cpu().to_dense().contiguous().flatten().view(torch.uint8)
            return str(value.dtype), tuple(value.shape), data.numpy()
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # as for a lock or an open file, whose type must do
            return ()
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _function_parts(self, function: FunctionType) -> Any:
        """A function that no module holds is pickled with the globals that it uses."""
        self.note_code(function.__code__)
        names = names_in(function.__code__)
        used = {name: value for name, value in function.__globals__.items() if name in names}
        closure = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                closure.append(cell.cell_contents)
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, closure, sorted(used.items()), own_attributes(function)


def is_importable(value: Any) -> bool:
    """Whether it is a function or a class that pickle would send as its name."""
    if not isinstance(value, type | FunctionType) or value.__module__ == "__main__":
        return False
    module = sys.modules.get(value.__module__)
    path = value.__qualname__.split(".")
    return reduce(lambda owner, name: getattr(owner, name, None), path, module) is value


def wrapped_function(value: Any) -> Any:
    """The function inside a property, a static or class method, a cache or a numba function."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    attributes = getattr(value, "__dict__", None)
    return attributes.get("__wrapped__") if type(attributes) is dict else None


def own_attributes(function: Any) -> dict[str, Any]:
    """Those of a function or its wrapper. A numba function's are only its machine code."""
    attributes = {} if is_jitted(function) else getattr(function, "__dict__", {})
    return {name: value for name, value in attributes.items() if not name.startswith("__")}


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
