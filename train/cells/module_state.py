"""The attributes of a user's modules, so that a worker can repeat changes made in memory."""

import importlib
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from types import FunctionType, ModuleType
from typing import Any

from .hashing import BOOKKEEPING, own_attributes, wrapped_function

Address = tuple[str, ...]  # a module's name, and the attributes that lead on from it
WRAPPED = "(wrapped)"  # in an address, the step to `wrapped_function`


def state_of(modules: Iterable[ModuleType]) -> dict[Address, Any]:
    """Their globals; for their own classes, the attributes; for functions, code and defaults."""
    return {
        address: value
        for module in modules
        for address, value in _values_in(module, (module.__name__,))
    }


def apply(changes: Mapping[Address, Any]) -> None:
    for (module, *steps, name), value in changes.items():
        setattr(reduce(_step, steps, importlib.import_module(module)), name, value)


def _step(owner: Any, name: str) -> Any:
    return wrapped_function(owner) if name == WRAPPED else vars(owner)[name]


def _values_in(owner: Any, address: Address) -> Iterator[tuple[Address, Any]]:
    for name, value in _attributes(owner).items():
        place = (*address, name)
        if name == WRAPPED or _is_defined_at(value, place):
            yield from _values_in(value, place)
        elif not (isinstance(value, ModuleType) and value.__name__ == ".".join(place)):
            yield place, value


def _attributes(owner: Any) -> dict[str, Any]:
    if isinstance(owner, ModuleType | type):
        return {
            name: value
            for name, value in vars(owner).items()
            if name not in BOOKKEEPING and (not name.startswith("__") or _has_code(value))
        }
    inner = {WRAPPED: function} if (function := wrapped_function(owner)) is not None else {}
    parts = ("__code__", "__defaults__", "__kwdefaults__") * isinstance(owner, FunctionType)
    return own_attributes(owner) | inner | {name: getattr(owner, name) for name in parts}


def _has_code(value: Any) -> bool:
    return isinstance(wrapped_function(value) or value, FunctionType)


def _is_defined_at(value: Any, place: Address) -> bool:
    if not isinstance(value, type | FunctionType):
        value = wrapped_function(value)
    found = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    return found == (place[0], ".".join(place[1:]))
