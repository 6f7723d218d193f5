"""A researcher's `Learner`, as `train` drives it."""

import inspect
import json
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from pydantic import create_model

from leafcache.envs import InputError, Scenario
from leafcache.envs.helpers.files import plain

from ..learner import Learner
from ..naming import name_of
from ..policies.module_policy import ModulePolicy
from ..policies.policy import Policy
from ..policies.tensors import arrays_of, load_arrays
from .trainee import EnvSettings, Parts, Trainee


class OwnTrainee(Trainee):
    """Its steps are requests, which `train` counts."""

    code: ClassVar[type[Learner]]
    default_steps = 1_000_000
    unit = "requests"
    keeps_last = True

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        torch.manual_seed(hash((seed, steps)))
        self.learner = self.code(scenario, settings.model_dump(), seed, steps)
        if not isinstance(self.learner.model, torch.nn.Module):
            raise InputError(f"the network() of {name_of(self.code)} must return a torch module")
        self.learner.setup()

    @classmethod
    def settings_for(
        cls, scenario: Scenario, given: dict[str, Any], name: str, requests: int | None = None
    ) -> Any:
        settings = cls.Settings.parse(plain(dict(cls.code.defaults) | given), cls.code.__name__)
        with torch.random.fork_rng(devices=[]):  # this checks the options, and the network
            cls.code(scenario, settings.model_dump())
        return settings

    @classmethod
    def inherited_from(cls, start: Policy) -> dict[str, Any]:
        assert isinstance(start, ModulePolicy)
        return {k: value for k, value in start.settings.items() if k in cls.Settings.model_fields}

    @classmethod
    def check_start(cls, start: Policy, settings: Any, scenario: Scenario) -> None:
        cls._policy(start.weights, settings).simulation(scenario)

    def start_from(self, start: Policy) -> None:
        load_arrays(self.learner.model, start.weights)

    def learn(self, budget: int) -> dict[str, float]:
        self.learner.steps = self.steps
        figures = self.learner.learn(budget) or {}
        try:
            numbers = {str(name): float(value) for name, value in figures.items()}
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"the learn() of {name_of(self.code)} must return None or a dict of numbers, "
                f"not {figures!r:.60}"
            ) from None
        return {name: value for name, value in numbers.items() if math.isfinite(value)}

    def policy(self) -> Policy:
        return self._policy(arrays_of(self.learner.model), self.settings)

    @classmethod
    def _policy(cls, weights: Mapping[str, Any], settings: Any) -> Policy:
        own = {"learner": cls.code, "settings": settings.model_dump()}
        return ModulePolicy(weights, settings.env_options, **own)

    def parts(self) -> Parts:
        kinds = torch.nn.Module | torch.optim.Optimizer
        return {name: part for name, part in vars(self.learner).items() if isinstance(part, kinds)}


def trainee_for(code: type[Learner]) -> type[Trainee]:
    if inspect.isabstract(code):
        raise InputError(f"{name_of(code)} lacks {' and '.join(sorted(code.__abstractmethods__))}")
    try:
        defaults = json.loads(json.dumps(plain(dict(code.defaults)), allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"the defaults of {name_of(code)} do not fit in JSON: {error}") from None
    fields: dict[str, Any] = {
        key: (type(value) if isinstance(value, int | float | str) else Any, value)
        for key, value in defaults.items()
        if key not in EnvSettings.model_fields
    }
    settings = create_model("Settings", __base__=EnvSettings, **fields)
    return type(code.__name__, (OwnTrainee,), {"code": code, "Settings": settings})
