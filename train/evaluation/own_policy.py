"""A researcher's own policy: plain Python, played through the environment."""

import inspect
import time
import warnings
from functools import partial
from typing import Any

import numpy as np

from leafcache.agents.learner import Learner, simulation_of
from leafcache.agents.policies.playing import play_in_rounds, play_in_slots, play_in_turns
from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

from .as_trained import SLOT_INTERFACES, Setting, setting_of, warn_of_doubts
from .calling import Caller
from .leakage import warn_if_remembered


class OwnPolicy:
    """Plays episodes as the policy was trained. A class is instantiated anew for each.

    A policy that does not say what it sees is shown `view`. If it turns out to know more,
    `details["view"]` says so, which changes its opponent.
    """

    def __init__(self, policy: Any, name: str, scenario: Scenario, view: str | None = None) -> None:
        self.policy, self.name, self.scenario, self.view = policy, name, scenario, view
        self.details: dict[str, Any] = {}

    def check(self) -> str:
        """Refuse what cannot be called, and warn of what is doubtful. Returns its view."""
        instance, name = self._instance(), self.name
        setting = setting_of(instance, name, self.scenario, self.view)
        if not _acts_in_rounds(instance, setting):
            Caller(instance, name, False)
        shape = simulation_of(self.scenario, setting.options).observation_space().shape
        expected = getattr(getattr(instance, "observation_space", None), "shape", shape)
        if hasattr(instance, "get_env") and expected != shape:
            raise InputError(
                f"{name} takes observations of shape {expected}, and would get {shape}; "
                "give it env_options, or wrap it in a function that does what its wrappers did"
            )
        warn_of_doubts(instance, name, bool(self.scenario.slots))
        return setting.view

    def __call__(self, episode: Episode) -> Outcome:
        instance = self._instance()
        if hasattr(instance, "reset"):
            takes_seed = inspect.signature(instance.reset).parameters
            instance.reset(*[episode.seed][: len(takes_seed)])
        elif instance is self.policy:
            warn_if_remembered(instance, self.name, episode)
        try:
            setting = setting_of(instance, self.name, self.scenario, self.view)
            return self._outcome(instance, setting, episode)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _outcome(self, instance: Any, setting: Setting, episode: Episode) -> Outcome:
        start = time.perf_counter()
        simulation = self._play(instance, setting, episode)
        if simulation.saw_cluster:
            self.details["view"] = "cluster"
        return simulation.feed.outcome(time.perf_counter() - start)

    def _play(self, instance: Any, setting: Setting, episode: Episode) -> Simulation:
        stage = self.scenario, setting.options, episode
        if _acts_in_rounds(instance, setting):
            return play_in_rounds(lambda r, m: instance.act_in_round(r, m.view(bool)), *stage)
        decide = Caller(instance, self.name, setting.interface in ("env", "parallel_env"))
        act = partial(self._act, decide)
        if setting.interface == "parallel_env":
            simulation = play_in_rounds(lambda r, m: [*map(act, r, m, range(len(r)))], *stage)
        else:
            simulation = play_in_turns(act, *stage)
        if decide.shares_state:
            self.details["view"] = "cluster"
        return simulation

    def _act(self, decide: Caller, rows: np.ndarray, mask: np.ndarray, agent: int) -> Any:
        action = decide(rows, mask, agent)
        if not (decide.gets_mask or mask[-1]) and mask[1] and action in np.flatnonzero(mask == 0):
            decide.gets_mask = True  # so as to say this once
            message = f"{self.name} chose a masked action, which declines the item. It is given "
            message += "the mask only if it has a parameter for it, such as action_mask"
            warnings.warn(message, InputWarning, stacklevel=1)
        return action

    def _instance(self) -> Any:
        if isinstance(self.policy, Learner):
            raise InputError(f"{self.name} is an instance of a Learner; pass its class")
        if not inspect.isclass(self.policy):
            return self.policy
        try:
            inspect.signature(self.policy).bind()
        except TypeError:
            raise InputError(f"{self.name} needs arguments; pass an instance of it") from None
        return self.policy()


class OwnSlotPolicy(OwnPolicy):
    """It is called for each cache in each time slot, and returns the rows' scores or a swap."""

    def _outcome(self, instance: Any, setting: Setting, episode: Episode) -> Outcome:
        simulation = PlacementSimulation(self.scenario, **setting.options)
        if _acts_in_rounds(instance, setting):
            return play_in_slots(instance.act_in_round, simulation, episode)
        decide = Caller(instance, self.name, state_for_each_agent=True)

        def act(rows: np.ndarray, masks: np.ndarray) -> list[np.ndarray]:
            actions = map(decide, rows, masks, range(len(rows)))
            return [simulation.checked(action, ()) for action in actions]

        return play_in_slots(act, simulation, episode)


def _acts_in_rounds(instance: Any, setting: Setting) -> bool:
    has_rounds = setting.interface in ("parallel_env", *SLOT_INTERFACES)
    return has_rounds and hasattr(instance, "act_in_round")
