"""What `train` drives: a built-in learner, or a researcher's own in the same shape."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import torch

from leafcache.envs import InputWarning, Scenario
from leafcache.envs.core.views import View
from leafcache.envs.helpers.settings import Settings
from leafcache.envs.interfaces.options import Options
from leafcache.envs.scenarios.unlimited import a_cache_overflows

from ..learner import ENV_OPTIONS
from ..policies.policy import Policy
from ..policies.tensors import Arrays, arrays_of, load_arrays

Unit = Literal["decisions", "requests"]
Parts = Mapping[str, torch.nn.Module | torch.optim.Optimizer]


class EnvSettings(Settings):
    view: View = Options.view
    candidates: int | Literal["all"] = Options.candidates
    listing: Literal["greedy", "random"] = Options.listing

    @property
    def env_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ENV_OPTIONS}


class Trainee(ABC):
    """Trains on a scenario's training split, a stage at a time."""

    Settings: ClassVar[type[EnvSettings]]
    default_steps: ClassVar[int]
    unit: ClassVar[Unit] = "decisions"  # of `default_steps`
    trace_passes: ClassVar[int] = 8  # more over a short trace would learn it by heart
    keeps_last: ClassVar[bool] = False  # whether a run's policy is its last, or its best validated

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        """`steps` have been taken already, where a run is resumed."""
        self.scenario, self.settings, self.steps = scenario, settings, steps

    @classmethod
    def budget(cls, scenario: Scenario) -> int:
        """The default number of steps."""
        episode = scenario.episode(split="train")
        if not scenario.workload.recorded:
            return cls.default_steps
        if a_cache_overflows(episode):
            return min(cls.default_steps, max(100_000, cls.trace_passes * episode.requests))
        message = (
            f"at {scenario.caches.capacity_key.replace('_', ' ')} {scenario.capacity}, "
            f"no {'cache' if scenario.network else 'leaf'} fills during the warm-up. "
            "With no decision to learn from, the learner stays untrained"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
        return 0

    @classmethod
    @abstractmethod
    def settings_for(
        cls, scenario: Scenario, given: dict[str, Any], name: str, requests: int | None = None
    ) -> Any:
        """The `given` settings and the defaults, for a run that may simulate so many `requests`."""

    @classmethod
    @abstractmethod
    def inherited_from(cls, start: Policy) -> dict[str, Any]:
        """The default settings of a run that starts from this policy."""

    @classmethod
    @abstractmethod
    def check_start(cls, start: Policy, settings: Any, scenario: Scenario) -> None:
        """Refuse a policy from which a run with these settings cannot start."""

    @abstractmethod
    def start_from(self, start: Policy) -> None: ...

    @abstractmethod
    def learn(self, budget: int) -> dict[str, float]:
        """Train a little, adding to `steps`, out of `budget` steps in all. Returns the losses."""

    @abstractmethod
    def policy(self) -> Policy: ...

    @abstractmethod
    def parts(self) -> Parts:
        """What a checkpoint holds, by name."""

    def state(self) -> Arrays:
        return {
            f"{name}/{key}": array
            for name, part in self.parts().items()
            for key, array in arrays_of(part).items()
        }

    def restore(self, state: Arrays) -> None:
        for name, part in self.parts().items():
            own = [key for key in state if key.startswith(f"{name}/")]
            if own or name == "model":  # any other part may be newer than the state
                load_arrays(part, {key[len(name) + 1 :]: state[key] for key in own})
