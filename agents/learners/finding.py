"""From what a user calls a learner to the class that trains."""

import importlib

from leafcache.envs import InputError
from leafcache.envs.errors import unknown

from ..learner import Learner, is_learner
from ..naming import import_object, name_of
from ..registry import FRAMEWORKS, LEARNERS
from .own import trainee_for
from .trainee import Trainee


def learner_class(algo: str | type[Learner]) -> type[Trainee]:
    if isinstance(algo, str) and algo in LEARNERS:
        module, _, attribute = LEARNERS[algo][0].partition(":")
        return getattr(importlib.import_module(module, __package__), attribute)
    if isinstance(algo, str) and ":" not in algo and algo not in FRAMEWORKS:
        raise unknown("learner", algo, [*LEARNERS, *FRAMEWORKS])
    code = import_object(algo) if isinstance(algo, str) else algo
    if not is_learner(code):
        raise InputError(f"{name_of(algo)} is no subclass of leafcache.agents.Learner")
    return trainee_for(code)
