"""A researcher's own policy: plain Python, played through the environment."""

import importlib
import inspect
import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from leafcache.envs import InputError, InputWarning, Scenario, parallel_env
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

from .as_trained import Setting, setting_of, warn_of_doubts
from .calling import Caller
from .foresight import warn_if_remembered

Act = Callable[[np.ndarray, np.ndarray, int], Any]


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
    """Plays episodes as the policy was trained. A class is instantiated anew for each.

    `details["view"]` is what the policy has turned out to know, which decides its opponent.
    """

    def __init__(self, policy: Any, name: str, scenario: Scenario) -> None:
        self.policy, self.name, self.scenario = policy, name, scenario
        instance = self._instance()
        Caller(instance, name, False)
        setting = setting_of(instance, name)
        shape = Simulation(scenario, **setting.options).observation_space().shape
        expected = getattr(getattr(instance, "observation_space", None), "shape", shape)
        if hasattr(instance, "get_env") and expected != shape:
            raise InputError(
                f"{name} takes observations of shape {expected}, and would get {shape}; "
                "give it env_options, or wrap it in a function that does what its wrappers did"
            )
        warn_of_doubts(instance, name)
        self.details = {"view": setting.view}

    def __call__(self, episode: Episode) -> Outcome:
        instance = self._instance()
        if hasattr(instance, "reset"):
            takes_seed = inspect.signature(instance.reset).parameters
            instance.reset(*[episode.seed][: len(takes_seed)])
        elif instance is self.policy:
            warn_if_remembered(instance, self.name, episode)
        setting = setting_of(instance, self.name)
        decide = Caller(instance, self.name, setting.interface in ("env", "parallel_env"))
        play = self._in_rounds if setting.interface == "parallel_env" else self._in_turns
        start = time.perf_counter()
        try:
            simulation = play(partial(self._act, decide), setting, episode)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if simulation.saw_cluster or decide.shares_state:
            self.details["view"] = "cluster"
        return simulation.feed.outcome(time.perf_counter() - start)

    def _in_turns(self, act: Act, setting: Setting, episode: Episode) -> Simulation:
        simulation = Simulation(self.scenario, **setting.options)
        simulation.start(episode)
        agent, (rows, mask) = simulation.first_turn()
        while not simulation.over:
            agent, _, (rows, mask) = simulation.step(act(rows, mask, agent))
        return simulation

    def _in_rounds(self, act: Act, setting: Setting, episode: Episode) -> Simulation:
        rounds = parallel_env(self.scenario, **setting.options)
        rounds.simulation.watch = None
        observations, infos = rounds.reset(episode.seed)
        while rounds.agents:
            actions = {
                name: act(observations[name], infos[name]["action_mask"], agent)
                for agent, name in enumerate(rounds.agents)
            }
            observations, *_, infos = rounds.step(actions)
        return rounds.simulation

    def _act(self, decide: Caller, rows: np.ndarray, mask: np.ndarray, agent: int) -> Any:
        action = decide(rows, mask, agent)
        if not (decide.gets_mask or mask[-1]) and mask[1] and action in np.flatnonzero(mask == 0):
            decide.gets_mask = True  # so as to say this once
            message = f"{self.name} chose a masked action, which declines the item. It is given "
            message += "the mask only if it has a parameter for it, such as action_mask"
            warnings.warn(message, InputWarning, stacklevel=1)
        return action

    def _instance(self) -> Any:
        if not inspect.isclass(self.policy):
            return self.policy
        try:
            inspect.signature(self.policy).bind()
        except TypeError:
            raise InputError(f"{self.name} needs arguments; pass an instance of it") from None
        return self.policy()
