"""The Gymnasium environment: one shared policy acts for whichever cache is asked next."""

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from ..helpers.keywords import explained_fields
from .base_env import METADATA, UnbatchedEnv


@explained_fields
@dataclass(eq=False, repr=False)
class gym_env(UnbatchedEnv, gymnasium.Env):
    """The decisions of `env`, in the same order, as a Gymnasium environment.

    One policy acts for whichever cache is asked next, and `info["agent"]` is its index among the
    agents. The individual reward is what the acting cache has saved since its last reward.
    """

    metadata = METADATA
    _interface = "gym_env"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.observation_space = self.simulation.observation_space()
        self.action_space = self.simulation.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: picks the requests. None takes the next episode that the last seed leads to.
            options: there are none; any that are given draw a warning.
        """
        self._start(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self._asked, (rows, self._mask) = self.simulation.first_turn()
        return rows, self._info()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Carry out `action`: 0 declines the item, and k evicts candidate k."""
        self._asked, reward, (rows, self._mask) = self.simulation.step(action)
        if self.simulation.over:
            return rows, reward, False, True, self._info() | self.simulation.summary()
        return rows, reward, False, False, self._info()

    def _info(self) -> dict[str, Any]:
        simulation = self.simulation
        info = {"action_mask": self._mask, "agent": self._asked, "duration": simulation.duration}
        return info | simulation.entry(self._asked) if simulation.has_entries else info

    def action_masks(self) -> np.ndarray:
        """The legal actions."""
        self.simulation.require_reset()
        return self._mask.astype(bool)

    def local_greedy_action(self, time_constant: float, caution: float = 1.0) -> int:
        """Local-Greedy's action at `time_constant` and `caution`, as `env.local_greedy_action`."""
        return self.simulation.local_greedy_action(self._asked, time_constant, caution)
