"""A Python policy's state: copying it for each cache, and finding what lies outside the object."""

import contextlib
import copy
import inspect
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from leafcache.baselines.user_code import names_in
from leafcache.envs import Scenario

Variable = tuple[Any, Callable[[Any], None]]  # its value, and what binds it to another
GENERATORS = ("Generator", "RandomState", "Random")  # of numpy and torch, and Python's
INSTALLED = {"site-packages", "dist-packages"}
MOST_SEARCHED = 1_000  # entries of a container, in which functions and objects are looked for


def copies_for_caches(policy: Any, count: int) -> list[Any]:
    """The copies share random generators, or all would draw the same numbers. They also share
    what cannot be copied, and what the policy's code can reach from outside."""
    code = UsersCode(policy)
    shared = [*code.uncopied(policy), *(value for value, _ in code.outside_variables())]
    copy.deepcopy(policy, originals := _by_id(shared))
    shared += [
        part
        for part in originals.get(id(originals), ())  # where deepcopy keeps all that it has met
        if type(part).__name__ in GENERATORS and not code.has(type(part).__module__)
    ]
    return [copy.deepcopy(policy, _by_id(shared)) for _ in range(count)]


@contextlib.contextmanager
def on_trial(policy: Any) -> Iterator[Any]:
    """A copy of the policy. Meanwhile its outside variables are copies too, and the global
    generators start from their present state. Afterwards all is as it was."""
    variables = (code := UsersCode(policy)).outside_variables()
    originals = [policy, *(value for value, _ in variables)]
    shared = _by_id(part for one in originals for part in code.uncopied(one))
    copied, *values = copy.deepcopy(originals, shared)
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        try:
            _bind(variables, values)
            yield copied
        finally:
            _bind(variables, originals[1:])
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


class UsersCode:
    """The policy's own package, and every module that is not Python's, leafcache's or installed."""

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self.package = str(getattr(policy, "__module__", "")).partition(".")[0]

    def has(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package == "leafcache" or (package in sys.stdlib_module_names and package != "__main__"):
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package == self.package or INSTALLED.isdisjoint(Path(file).parts)

    def outside_variables(self) -> list[Variable]:
        """The globals, closures, default arguments and class attributes that the policy uses."""
        variables: list[Variable] = []
        waiting, seen = [self.policy], dict[int, Any]()
        while waiting:
            if id(thing := waiting.pop()) not in seen:
                seen[id(thing)], found = thing, list(self._variables_of(thing))
                variables += [one for one in found if not _is_code(one[0])]
                waiting += [*(value for value, _ in found), *self._parts_of(thing)]
        return variables

    def uncopied(self, thing: Any) -> list[Any]:
        """Its scenarios, and its parts that cannot be copied, such as locks, files and sessions."""
        found, waiting, seen = [], [thing], dict[int, Any]()
        while waiting:
            if id(part := waiting.pop()) in seen or _is_code(part):
                continue
            seen[id(part)] = part
            if parts := self._parts_of(part):
                waiting += parts
            elif isinstance(part, Scenario) or not _can_copy(part, []):
                found.append(part)
        if _can_copy(thing, found):
            return found
        return found + [part for part in seen.values() if not _can_copy(part, found)]

    def _variables_of(self, thing: Any) -> Iterator[Variable]:
        if isinstance(thing, type) and self.has(thing.__module__):
            for name, value in vars(thing).items():
                if not name.startswith(("__", "_abc_")) or name == "__call__":
                    yield value, partial(setattr, thing, name)
        elif isinstance(thing, FunctionType) and self.has(thing.__module__):
            for space, names in self._namespaces(thing):
                used = sorted(names & space.keys())
                yield from ((space[name], partial(space.__setitem__, name)) for name in used)
            for name in ("__defaults__", "__kwdefaults__"):
                yield getattr(thing, name), partial(setattr, thing, name)
            for cell in thing.__closure__ or ():
                with contextlib.suppress(ValueError):  # it is empty
                    yield cell.cell_contents, partial(setattr, cell, "cell_contents")

    def _namespaces(self, function: FunctionType) -> Iterator[tuple[dict[str, Any], set[str]]]:
        """Each with the names that the function may read in it."""
        yield vars(function), set(vars(function))
        yield function.__globals__, (names := set(names_in(function.__code__)))
        for module in map(function.__globals__.get, sorted(names)):
            if isinstance(module, ModuleType) and self.has(module.__name__):
                yield vars(module), names

    def _parts_of(self, thing: Any) -> list[Any]:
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
        if not _is_code(thing) and (thing is self.policy or self.has(type(thing).__module__)):
            return [type(thing), *getattr(thing, "__dict__", {}).values()]
        return []


def _bind(variables: list[Variable], values: list[Any]) -> None:
    for (_, bind), value in zip(variables, values, strict=True):
        with contextlib.suppress(AttributeError, TypeError):  # as for an enumeration's members
            bind(value)


def _is_code(thing: Any) -> bool:
    is_descriptor = inspect.isdatadescriptor(thing) or inspect.ismethoddescriptor(thing)
    return isinstance(thing, type | FunctionType | ModuleType) or is_descriptor


def _can_copy(thing: Any, shared: list[Any]) -> bool:
    try:
        copy.deepcopy(thing, _by_id(shared))
    except Exception:
        return False
    return True


def _by_id(things: Iterable[Any]) -> dict[int, Any]:
    return {id(thing): thing for thing in things}
