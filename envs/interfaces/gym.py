"""The Gymnasium environment: one shared policy acts for whichever cache is asked next."""

from typing import Any

import gymnasium
import numpy as np

from ..scenarios.loading import Overrides, ScenarioLike
from .base_env import METADATA
from .simulation import Simulation


class GymClusterEnv(gymnasium.Env):
    """The decisions of `env`, in the same order. `info["agent"]` numbers the cache asked."""

    metadata = METADATA

    def __init__(
        self, scenario: ScenarioLike = "paper", overrides: Overrides = None, **options: Any
    ) -> None:
        self.simulation = Simulation(scenario, overrides, **options)
        self.observation_space = self.simulation.observation_space()
        self.action_space = self.simulation.action_space()
        self.state_space = self.simulation.state_space()
        self.columns = self.simulation.options.column_names
        self.render_mode = self.simulation.options.render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        self.simulation.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        self._asked, (rows, self._mask) = self.simulation.first_turn()
        return rows, {"action_mask": self._mask, "agent": self._asked}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self._asked, reward, (rows, self._mask) = self.simulation.step(action)
        info = {"action_mask": self._mask, "agent": self._asked}
        if self.simulation.over:
            return rows, reward, False, True, info | self.simulation.summary()
        return rows, reward, False, False, info

    def action_masks(self) -> np.ndarray:
        self.simulation.require_reset()
        return self._mask.astype(bool)

    def local_greedy_action(self, time_constant: float) -> int:
        """What Local-Greedy would do now, at one of `TIME_CONSTANTS`."""
        return self.simulation.local_greedy_action(self._asked, time_constant)

    def state(self) -> np.ndarray:
        return self.simulation.state()

    def render(self) -> Any:
        return self.simulation.render()
