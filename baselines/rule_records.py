"""From an object of a user's `Rule` to a `Record`, which compiled code can call."""

import dis
import inspect
import threading
from collections.abc import Callable, Iterable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from leafcache.envs import InputError
from leafcache.envs.jit.record import Record

from .rule import Rule
from .user_code import fingerprint, jitted, names_in, python_function

HOOKS = tuple(name for name, member in vars(Rule).items() if name[0] != "_" and callable(member))
NUMBERS: dict[Any, type] = {
    key: kind for kind in (bool, int, float) for key in (kind, kind.__name__)
}

_CLASSES: dict[str, type] = {}  # by fingerprint
_MAKING = threading.Lock()


class RuleRecord(Record):
    """Each version of a user's class gets a subclass, with the same fields and methods."""

    running_hook: int  # an index into HOOKS, for error messages

    def __init__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, running_hook=0)


def record_of(rule: Rule) -> RuleRecord:
    kind = type(rule)
    methods = methods_called_by(HOOKS, kind)
    used = sorted(set().union(*(names_in(method.__code__) for method in methods.values())))
    fields = {
        name: _field(rule, name, methods.values())
        for name in used
        if name not in methods and name not in vars(Rule) and hasattr(rule, name)
    }
    annotations = {name: NUMBERS.get(type(value), Any) for name, value in fields.items()}
    static = [name for name in methods if _is_static(kind, name)]
    with _MAKING:
        if (key := fingerprint((methods, static, repr(annotations)))) not in _CLASSES:
            members = {name: _forwarder(name, methods[name], name in static) for name in methods}
            body = {"__annotations__": annotations, "__module__": __name__} | members
            # The class's name is part of the name under which its machine code is cached on disk.
            _CLASSES[key] = type(f"{kind.__name__}_{key}", (RuleRecord,), body)
    return _CLASSES[key](fields)


def methods_called_by(roots: Iterable[str], kind: type) -> dict[str, FunctionType]:
    """The methods `roots` of the class, and all that they may call."""
    methods, waiting = dict[str, FunctionType](), list(roots)
    while waiting:
        name = waiting.pop()
        if name not in methods and (method := python_function(getattr(kind, name, None))):
            methods[name] = method
            waiting += sorted(names_in(method.__code__))
    return methods


def _is_static(kind: type, name: str) -> bool:
    return isinstance(inspect.getattr_static(kind, name), staticmethod)


def _field(rule: Rule, name: str, methods: Iterable[FunctionType]) -> Any:
    """The value of an attribute, as a record can hold it."""
    value, label = getattr(rule, name), f"{type(rule).__name__}.{name}"
    if isinstance(inspect.getattr_static(rule, name), property):
        raise InputError(f"{label} is a property, which numba cannot compile; make it a method")
    if name in ("address", "running_hook") or hasattr(RuleRecord, name):
        raise InputError(f"{label} has a name that leafcache uses; rename it")
    if name == "network":
        return value
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    is_assigned = any(name in _assigned(method.__code__) for method in methods)
    if isinstance(value, np.ndarray) and _numba_reads(value.dtype):
        if is_assigned:
            raise InputError(f"{label} is an array; assign to self.{name}[:], not to self.{name}")
        # An array of the class is copied, or one replay would change the next.
        return (
            np.require(np.asarray(value), None, ["C", "A", "W"])
            if name in vars(rule)
            else value.copy()
        )
    if not isinstance(value, int | float):
        what = f"an array of {value.dtype}" if hasattr(value, "dtype") else type(value).__name__
        raise InputError(f"{label} must be a number or a numpy array of numbers, not {what}")
    annotations = (inspect.get_annotations(base).get(name) for base in type(rule).__mro__)
    if declared := NUMBERS.get(next(filter(None, annotations), None)):
        return declared(value)
    if type(value) is int and is_assigned:
        raise InputError(
            f"{label} starts as a whole number and changes, so it would lose any fraction; "
            f"declare `{name}: int` or `{name}: float` in the class"
        )
    return value if isinstance(value, bool) else int(value) if isinstance(value, int) else value


def _numba_reads(dtype: np.dtype) -> bool:
    try:
        return dtype.kind in "biufV" and dtype != np.float16 and bool(numba.from_dtype(dtype))
    except numba.NumbaError:
        return False


@cache
def _assigned(code: Any) -> set[str]:
    return {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_ATTR"}


def _forwarder(name: str, method: FunctionType, is_static: bool) -> Callable[..., Any]:
    """A record's own methods check no index and cannot allocate, so the user's compile apart."""
    arguments = "".join(
        f"a{index}, " for index in range(method.__code__.co_argcount - 1 + is_static)
    )
    note = f"self.running_hook = {HOOKS.index(name)}; " if name in HOOKS else ""
    call = f"method({'' if is_static else 'self, '}{arguments})"
    scope = {"method": jitted(method), "__name__": __name__}
    exec(f"def {name}(self, {arguments}): {note}return {call}", scope)
    return scope[name]
