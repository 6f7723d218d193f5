"""How a researcher's policy is called, as read off its signature."""

import inspect
import re
from typing import Any

import numpy as np

from leafcache.envs import InputError

EXTRAS = ("action_mask", "action_masks", "agent", "deterministic", "inbox")
RECURRENT = ("state", "episode_start")  # as stable-baselines3's `predict` names them
MASK = re.compile("mask|legal|^valid|^allowed|^avail")  # a parameter with a default that wants it


class Caller:
    """Calls a function, or an object that is callable or has `act` or `predict`.

    It is given the observation and, if it takes a second argument, the action mask. One that names
    `agent` also gets the number of the cache that asks, and one that names `inbox` its messages.
    """

    def __init__(self, policy: Any, name: str, state_for_each_agent: bool) -> None:
        self.function: Any = getattr(policy, "act", None) or getattr(policy, "predict", policy)
        if not callable(self.function):
            raise InputError(f"{name} is no policy: it is not callable, and has no act method")
        parameters = inspect.signature(self.function).parameters
        self.takes_state = all(key in list(parameters)[1:] for key in RECURRENT)
        others = [
            p
            for p in parameters.values()
            if p.name not in EXTRAS + RECURRENT * self.takes_state
            and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ]
        required = [p for p in others if p.default is p.empty and p.kind is not p.KEYWORD_ONLY]
        if len(required) > 2 or not parameters:
            raise InputError(f"{name} must take (observation) or (observation, action_mask)")
        self.count = max(1, len(required))
        self.named = {key: key for key in EXTRAS if key in parameters}
        for index, parameter in enumerate(others[self.count :], self.count):
            if MASK.search(parameter.name) and (
                parameter.default is None or parameter.default is parameter.empty
            ):
                if parameter.kind is not parameter.POSITIONAL_ONLY:
                    self.named[parameter.name] = "action_mask"
                elif index == 1:
                    self.count = 2
        self.gets_mask = self.count == 2 or any("mask" in key for key in self.named.values())

        normaliser = getattr(policy, "get_vec_normalize_env", lambda: None)()
        self.normalise = normaliser.normalize_obs if normaliser else None
        self.state_for_each_agent = state_for_each_agent
        self.states: dict[int, Any] = {}

    @property
    def shares_state(self) -> bool:
        """Whether a recurrent state has gone from one cache's decisions to another's."""
        return not self.state_for_each_agent and self.states.get(0) is not None

    def __call__(self, rows: np.ndarray, mask: np.ndarray, agent: int, inbox: Any = None) -> Any:
        legal, owner = mask.view(bool), agent if self.state_for_each_agent else 0
        extras = dict(zip(EXTRAS, (legal, legal, agent, True, inbox), strict=True))
        keywords = {name: extras[key] for name, key in self.named.items()}
        if self.takes_state:
            keywords["state"] = self.states.get(owner)
            keywords["episode_start"] = np.array([owner not in self.states])
        shown = self.normalise(rows) if self.normalise else rows
        answer = self.function(*(shown, legal)[: self.count], **keywords)
        if not isinstance(answer, tuple):  # `predict` answers with the action and its next state
            answer = (answer,)
        self.states[owner] = answer[1] if self.takes_state and len(answer) > 1 else None
        return answer[0]
