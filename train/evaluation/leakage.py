"""Warnings that a policy may already have met the requests on which it is scored."""

import contextlib
import hashlib
import pickle
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

from leafcache.envs import InputWarning, Scenario
from leafcache.envs.interfaces.leakage import PLAY_LOG, fingerprint
from leafcache.envs.scenarios.episode import Episode

DECLARED = ("env_options", "env_interface")  # attributes that are no state
# For each policy that is an object: its state when it first met each sequence of requests.
_STATES: dict[int, dict[bytes, bytes]] = {}


def warn_if_played(label: str, scenario: Scenario, seeds: Sequence[int]) -> None:
    if played := [seed for seed in seeds if PLAY_LOG.has_scored_requests(scenario.episode(seed))]:
        which = "this trace" if scenario.workload.recorded else f"test seed {played[0]}"
        message = f"an environment in this process has already played scored requests of {which}. "
        message += f"If {label} learned from them, its result is not a fair one; "
        warnings.warn(message + 'train with split="train"', InputWarning, stacklevel=1)


def warn_if_remembered(policy: Any, name: str, episode: Episode) -> None:
    """For an object with no `reset`: has it changed since it last began these very requests?"""
    state = None
    if not hasattr(policy, "get_env"):  # a stable-baselines3 model does not learn as it predicts
        with contextlib.suppress(Exception):  # what cannot be pickled cannot be checked
            attributes = {k: v for k, v in vars(policy).items() if k not in DECLARED}
            weakref.ref(policy)
            state = hashlib.sha256(pickle.dumps(attributes)).digest()
    if state is None:
        return
    if id(policy) not in _STATES:
        weakref.finalize(policy, _STATES.pop, id(policy), None)
    if (
        _STATES.setdefault(id(policy), {}).setdefault(fingerprint(episode), state) != state
        and not episode.messages.scrambled
    ):
        message = f"{name} has played these requests before and has changed since, so its result "
        message += "may not be a fair one; pass its class, or give it a reset method"
        warnings.warn(message, InputWarning, stacklevel=1)
