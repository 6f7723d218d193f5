"""`parallel_env` as arrays with a row for each agent, in segments short enough to store whole."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from leafcache.envs import InputError, parallel_env, placement_env
from leafcache.envs.interfaces.leakage import warn_of_training


class Rounds:
    """An episode in segments: one is truncated after `limit` rounds, and the next continues it.

    An episode has tens of thousands of rounds, and most frameworks keep a whole one in memory. A
    real reset after each segment would show them only caches that have just filled.
    """

    def __init__(self, rounds: parallel_env | placement_env, limit: int, framework: str) -> None:
        interface = placement_env if isinstance(rounds, placement_env) else parallel_env
        require_training_env(rounds, interface, framework)
        if isinstance(rounds, placement_env) and rounds.action != "swap":
            raise InputError(f'{framework} needs discrete actions; use action="swap"')
        self.env, self.limit, self.taken = rounds, checked_limit(limit), 0

    def reset(self, seed: int | None = None) -> None:
        if seed is not None or self.env.simulation.over:
            self._store(*self.env.reset(seed))
        self.taken = 0

    def step(self, actions: Iterable[Any]) -> tuple[np.ndarray, bool]:
        """Returns each agent's reward, and whether the segment has ended."""
        chosen = zip(self.env.possible_agents, map(int, actions), strict=True)
        observations, rewards, _, _, infos = self.env.step(dict(chosen))
        self._store(observations, infos)
        self.taken += 1
        ended = self.taken >= self.limit or self.env.simulation.over
        return np.array(list(rewards.values()), np.float32), ended

    def _store(self, observations: dict[str, Any], infos: dict[str, Any]) -> None:
        self.rows = np.array(list(observations.values()))
        self.masks = np.array([info["action_mask"] for info in infos.values()], bool)
        self.acting = np.ones(len(self.rows), bool)
        if isinstance(self.env, parallel_env):
            self.acting = np.array(list(self.env.acting().values()))


def checked_limit(limit: int) -> int:
    if type(limit) is not int or limit < 1:
        raise InputError(f"episode_limit must be a whole number from 1 up, not {limit!r}")
    return limit


def require_training_env(given: Any, interface: type, framework: str) -> None:
    if interface not in type(given).__mro__:
        raise InputError(f"{framework} takes a leafcache {interface.__name__}, not {given!r:.60}")
    if given.split == "test":
        warn_of_training(f"is handed to {framework}")
