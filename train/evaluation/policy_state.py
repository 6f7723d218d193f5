"""A Python policy's state: copying it for each cache, and finding what lies outside the object."""

import contextlib
import copy
import inspect
import random
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from leafcache.envs import Scenario

Variable = tuple[Any, Callable[[Any], None]]  # its value, and what binds it to another
GENERATORS = ("Generator", "RandomState", "Random")  # of numpy and torch, and Python's
MOST_SEARCHED = 1_000  # entries of a container, in which functions and objects are looked for


def copies_for_caches(policy: Any, count: int) -> list[Any]:
    """The copies share random generators, or all would draw the same numbers. They also share
    what cannot be copied, and what the policy's code can reach from outside."""
    shared = [*_uncopied(policy), *(value for value, _ in outside_variables(policy))]
    originals: dict[int, Any] = _by_id(shared)
    copy.deepcopy(policy, originals)
    shared += [
        part
        for part in originals.get(id(originals), ())  # where deepcopy keeps all that it has met
        if type(part).__name__ in GENERATORS and not _is_users(type(part).__module__)
    ]
    return [copy.deepcopy(policy, _by_id(shared)) for _ in range(count)]


@contextlib.contextmanager
def on_trial(policy: Any) -> Iterator[Any]:
    """A copy of the policy. Meanwhile its outside variables are copies too, and the global
    generators start from their present state. Afterwards all is as it was."""
    variables = outside_variables(policy)
    whole = policy, [value for value, _ in variables]
    shared = _by_id(part for one in (policy, *whole[1]) for part in _uncopied(one))
    copied, values = copy.deepcopy(whole, shared)
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        try:
            for (_, bind), value in zip(variables, values, strict=True):
                bind(value)
            yield copied
        finally:
            for value, bind in variables:
                bind(value)
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


def outside_variables(policy: Any) -> list[Variable]:
    """The globals, closures, default arguments and class attributes of the user's code in it."""
    variables: list[Variable] = []
    waiting, seen = [policy], dict[int, Any]()
    while waiting:
        if id(thing := waiting.pop()) not in seen:
            seen[id(thing)], found = thing, list(_variables_of(thing))
            variables += [one for one in found if not _is_code(one[0])]
            waiting += [*(value for value, _ in found), *_parts_of(thing)]
    return variables


def _variables_of(thing: Any) -> Iterator[Variable]:
    if isinstance(thing, type) and _is_users(thing.__module__):
        for name, value in vars(thing).items():
            if not name.startswith(("__", "_abc_")) or name == "__call__":
                yield value, partial(setattr, thing, name)
    elif isinstance(thing, FunctionType) and _is_users(thing.__module__):
        names = sorted(_names_in(thing.__code__))
        modules = [one for name in names if inspect.ismodule(one := thing.__globals__.get(name))]
        spaces = [thing.__globals__, *(vars(one) for one in modules if _is_users(one.__name__))]
        for space, keys in [*((space, names) for space in spaces), (vars(thing), [*vars(thing)])]:
            yield from (
                (space[key], partial(space.__setitem__, key)) for key in keys if key in space
            )
        for name in ("__defaults__", "__kwdefaults__"):
            yield getattr(thing, name), partial(setattr, thing, name)
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                yield cell.cell_contents, partial(setattr, cell, "cell_contents")


def _parts_of(thing: Any) -> list[Any]:
    if isinstance(thing, type):
        return list(thing.__bases__)
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod | property):
        return [thing.fget if isinstance(thing, property) else thing.__func__]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, dict | list | tuple):
        parts = thing.values() if isinstance(thing, dict) else thing
        return list(parts) if len(parts) <= MOST_SEARCHED else []
    if not _is_code(thing) and _is_users(type(thing).__module__):
        return [type(thing), *getattr(thing, "__dict__", {}).values()]
    return []


def _is_code(thing: Any) -> bool:
    is_descriptor = inspect.isdatadescriptor(thing) or inspect.ismethoddescriptor(thing)
    return isinstance(thing, type | FunctionType | ModuleType) or is_descriptor


def _is_users(module: str | None) -> bool:
    """Whether the module is neither Python's, nor leafcache's, nor installed."""
    package = (module or "").partition(".")[0]
    if package == "leafcache" or (package in sys.stdlib_module_names and package != "__main__"):
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    installed = Path(sysconfig.get_path("purelib")).name
    return file is None or installed not in Path(file).parts


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


def _uncopied(thing: Any) -> list[Any]:
    """Its scenarios, and its parts that cannot be copied, such as locks, files and sessions."""
    found, waiting, seen = [], [thing], dict[int, Any]()
    while waiting:
        if id(part := waiting.pop()) in seen or _is_code(part):
            continue
        seen[id(part)] = part
        if parts := _parts_of(part):
            waiting += parts
        elif isinstance(part, Scenario) or not _can_copy(part, []):
            found.append(part)
    if _can_copy(thing, found):
        return found
    return [part for part in seen.values() if not _can_copy(part, found)] + found


def _can_copy(thing: Any, shared: list[Any]) -> bool:
    try:
        copy.deepcopy(thing, _by_id(shared))
    except Exception:
        return False
    return True


def _by_id(things: Iterable[Any]) -> dict[int, Any]:
    return {id(thing): thing for thing in things}
