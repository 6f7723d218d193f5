"""A researcher's own policy: plain Python, played through the environment."""

import importlib
import inspect
import os
import sys
import time
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from leafcache.envs import InputError, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

EXTRAS = ("action_mask", "action_masks", "agent", "deterministic")


def import_object(name: str) -> Any:
    """Find `module:object`, looking in the current folder first, as `python -m` would."""
    module, _, path = name.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), *path.split("."))):
        raise InputError(f"{name!r} is neither a run folder nor of the form module:object")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        imported = importlib.import_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"cannot import the policy {name}: {error}") from None
    try:
        return reduce(getattr, path.split("."), imported)
    except AttributeError:
        raise InputError(f"the module {module} has no {path}") from None


class OwnPolicy:
    """Wraps a function, or an object that is callable or has `act` or `predict`.

    It is given the observation and, if it takes a second argument, the action mask. One that names
    `agent` also gets the number of the cache that asks. A class is instantiated for each episode.
    """

    def __init__(self, policy: Any, name: str, scenario: Scenario) -> None:
        self.policy, self.name = policy, name
        instance = self._instance()
        self._decider(instance)
        options = dict(getattr(instance, "env_options", {}))
        # It is scored, not trained, so it must not be able to reach a reward that looks ahead.
        self.simulation = Simulation(scenario, **options | {"reward": "shared"})

    def __call__(self, episode: Episode) -> Outcome:
        instance, simulation = self._instance(), self.simulation
        decide = self._decider(instance)
        if hasattr(instance, "reset"):
            takes_seed = inspect.signature(instance.reset).parameters
            instance.reset(*[episode.seed][: len(takes_seed)])
        simulation.start(episode)
        agent, (rows, mask) = simulation.first_turn()
        start = time.perf_counter()
        while not simulation.over:
            action = decide(rows, mask, agent)
            try:
                agent, _, (rows, mask) = simulation.step(action)
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None
        return simulation.feed.outcome(time.perf_counter() - start)

    def _instance(self) -> Any:
        if not inspect.isclass(self.policy):
            return self.policy
        try:
            inspect.signature(self.policy).bind()
        except TypeError:
            raise InputError(f"{self.name} needs arguments; pass an instance of it") from None
        return self.policy()

    def _decider(self, instance: Any) -> Callable[[np.ndarray, np.ndarray, int], Any]:
        function = getattr(instance, "act", None) or getattr(instance, "predict", instance)
        if not callable(function):
            raise InputError(f"{self.name} is no policy: it is not callable, and has no act method")
        parameters = inspect.signature(function).parameters
        named = [name for name in EXTRAS if name in parameters]
        positional = [
            p.name for p in parameters.values() if p.default is p.empty and p.name not in EXTRAS
            if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        ]  # fmt: skip
        if len(positional) > 2 or not parameters:
            raise InputError(f"{self.name} must take (observation) or (observation, action_mask)")
        count = max(1, len(positional))

        def decide(rows: np.ndarray, mask: np.ndarray, agent: int) -> Any:
            legal = mask.view(bool)
            extras = dict(zip(EXTRAS, (legal, legal, agent, True), strict=True))
            action = function(*(rows, legal)[:count], **{name: extras[name] for name in named})
            return action[0] if isinstance(action, tuple) else action  # as `predict` answers

        return decide
