"""Importing by name: a user's `module:object`, or a learner from another framework."""

import importlib
import os
import sys
from functools import reduce
from importlib.util import find_spec
from typing import Any

from leafcache.envs import InputError

from .registry import FRAMEWORKS, LEARNERS, OWN_NETWORK


def import_object(name: str) -> Any:
    """Find `module:object`, looking in the current folder first, as `python -m` would."""
    if name in FRAMEWORKS:
        if not find_spec("benchmarl"):
            raise InputError(f"{name} needs BenchMARL; docs/frameworks.md says how to install it")
        name = FRAMEWORKS[name][0]
    elif name in OWN_NETWORK:
        name = LEARNERS[name][0]
    elif os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    module, _, path = name.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), *path.split("."))):
        raise InputError(f"{name!r} is neither a run folder nor of the form module:object")
    try:
        imported = importlib.import_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"cannot import the policy {name}: {error}") from None
    try:
        return reduce(getattr, path.split("."), imported)
    except AttributeError:
        raise InputError(f"the module {module} has no {path}") from None


def name_of(thing: Any) -> str:
    """The stored name of a learner or a policy: as it was typed, or else `module:object`."""
    if isinstance(thing, str):
        return thing
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    name = f"{named.__module__}:{named.__qualname__}"
    known = FRAMEWORKS | {short: LEARNERS[short] for short in OWN_NETWORK}
    return next((short for short, (path, _) in known.items() if path == name), name)
