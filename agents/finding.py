"""From a learner's name to its class."""

import importlib
import inspect

from leafcache.envs import InputError
from leafcache.envs.errors import unknown

from .learner import Learner, is_learner
from .naming import import_object, name_of
from .registry import FRAMEWORKS, LEARNERS


def learner_class(algo: str | type[Learner]) -> type[Learner]:
    if isinstance(algo, str) and algo in LEARNERS:
        module, _, attribute = LEARNERS[algo][0].partition(":")
        return getattr(importlib.import_module(module), attribute)
    if isinstance(algo, str) and ":" not in algo and algo not in FRAMEWORKS:
        raise unknown("learner", algo, [*LEARNERS, *FRAMEWORKS])
    kind = import_object(algo) if isinstance(algo, str) else algo
    if not is_learner(kind):
        raise InputError(f"{name_of(algo)} is no subclass of leafcache.agents.Learner")
    if inspect.isabstract(kind):
        raise InputError(f"{name_of(kind)} lacks {' and '.join(sorted(kind.__abstractmethods__))}")
    return kind
