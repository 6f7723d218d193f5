"""A researcher's own policy: plain Python, played through the environment."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from leafcache.agents.learner import Learner, simulation_of
from leafcache.agents.policies.playing import Player, Slot
from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.scenarios.episode import Episode

from .as_trained import SLOT_INTERFACES, Setting, setting_of, warn_of_doubts
from .calling import Caller
from .independence import as_cluster_view, find_leak
from .leakage import warn_if_remembered
from .policy_state import copies_for_caches, on_trial


class OwnPolicy:
    """Plays episodes as the policy was trained. A class is instantiated anew for each.

    A policy that does not say what it sees is shown `view`. Under a narrow view each cache gets its
    own copy. If the policy turns out to know more, `details` say so, which changes its opponent.
    """

    def __init__(self, policy: Any, name: str, scenario: Scenario, view: str | None = None) -> None:
        self.policy, self.name, self.scenario, self.view = policy, name, scenario, view
        self.details: dict[str, Any] = {}
        self.callers: list[Caller] = []
        self.is_checked = self.is_narrow = self.talks = False

    def check(self) -> str:
        """Refuse what cannot be called, and warn of what is doubtful. Returns its view."""
        instance, name = self._instance(), self.name
        setting = setting_of(instance, name, self.scenario, self.view)
        if not _acts_in_rounds(instance, setting):
            Caller(instance, name, False)
        simulation = simulation_of(self.scenario, setting.options)
        shape, self.talks = simulation.observation_space().shape, simulation.options.messages
        expected = getattr(getattr(instance, "observation_space", None), "shape", shape)
        if _is_sb3(instance) and expected != shape:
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
            self._check_once(instance, episode)
            outcome, saw_cluster = self._player(instance).play(self.scenario, episode)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if saw_cluster:
            self._judge_as_cluster("a column calls past(), which shows all leaves' requests")
        if any(caller.shares_state for caller in self.callers):
            reason = (
                'one recurrent state serves all caches; env_interface = "env" gives each its own'
            )
            self._judge_as_cluster(reason)
        return outcome

    def _check_once(self, instance: Any, episode: Episode) -> None:
        @contextlib.contextmanager
        def trial() -> Iterator[Player]:
            with on_trial(instance) as copied:
                yield self._player(copied)

        self.is_narrow = self._setting(instance).view != "cluster"
        if not self.is_checked and self.is_narrow and not _is_sb3(instance):
            self.is_checked, leak = True, find_leak(trial, self.scenario, episode)
            if leak:
                self._judge_as_cluster(leak)

    def _judge_as_cluster(self, reason: str) -> None:
        if self.is_narrow:
            self.details.update(as_cluster_view(reason))

    def _setting(self, instance: Any) -> Setting:
        return setting_of(instance, self.name, self.scenario, self.view)

    def _player(self, instance: Any) -> Player:
        setting, self.callers = self._setting(instance), []
        if _acts_in_rounds(instance, setting):
            return Player(setting.options, self._for_all(instance), in_rounds=True)
        agents = simulation_of(self.scenario, setting.options).agents
        options, copies = dict(setting.options), [instance]
        if setting.view != "cluster" and not _is_sb3(instance):
            copies = copies_for_caches(instance, len(agents))
            if any(map(callable, options.get("columns", ()))):
                by_cache = zip(
                    *(self._setting(one).options["columns"] for one in copies), strict=True
                )
                options["columns"] = [_by_agent(one, agents) for one in by_cache]
        is_shared = setting.interface in ("gym_env", "vector_env")
        self.callers = [Caller(one, self.name, not is_shared) for one in copies]
        if is_shared:  # as it was trained
            for caller in self.callers:
                caller.states = self.callers[0].states
        callers = self.callers * (len(agents) // len(copies))
        if self.scenario.slots:
            return Player(options, partial(_act_in_slot, callers), in_rounds=True)
        act = partial(self._act, callers)
        if setting.interface == "parallel_env":
            return Player(options, lambda r, m: [*map(act, r, m, range(len(r)))], in_rounds=True)
        return Player(options, act, in_rounds=False)

    def _for_all(self, instance: Any) -> Callable[..., Any]:
        takes_inbox = "inbox" in inspect.signature(instance.act_in_round).parameters

        def act(rows: np.ndarray, masks: np.ndarray, *others: np.ndarray) -> Any:
            inbox = {"inbox": Slot(rows, masks, *others).inbox} if takes_inbox and others else {}
            return instance.act_in_round(rows, masks.view(bool), **inbox)

        return act

    def _act(self, callers: list[Caller], rows: np.ndarray, mask: np.ndarray, agent: int) -> Any:
        action, decide = callers[agent](rows, mask, agent), callers[0]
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


def _act_in_slot(callers: list[Caller], *parts: np.ndarray) -> list[Any]:
    """Each cache's scores, swap or messages."""
    slot = Slot(*parts)
    shown = zip(callers, slot.rows, slot.masks, slot.inbox, strict=True)
    return [call(rows, mask, agent, inbox) for agent, (call, rows, mask, inbox) in enumerate(shown)]


def _by_agent(columns: tuple[Any, ...], agents: list[str]) -> Any:
    """One column, from that of each cache's copy of the policy."""
    if not callable(columns[0]):
        return columns[0]
    of_agent = dict(zip(agents, columns, strict=True))
    return lambda decision: of_agent[decision.agent](decision)


def _is_sb3(instance: Any) -> bool:
    """Such a model keeps no state as it predicts, and may hold a whole replay buffer."""
    return hasattr(instance, "get_env")


def _acts_in_rounds(instance: Any, setting: Setting) -> bool:
    has_rounds = setting.interface in ("parallel_env", *SLOT_INTERFACES)
    return has_rounds and hasattr(instance, "act_in_round")
