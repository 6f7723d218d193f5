"""What the two PettingZoo environments have in common."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..scenarios.loading import Overrides, ScenarioLike
from .options import RENDER_MODES, VERSION
from .simulation import Simulation

METADATA = {"name": f"leafcache_v{VERSION}", "render_modes": list(RENDER_MODES), "render_fps": 4}


class BaseEnv:
    def __init__(
        self, scenario: ScenarioLike = "paper", overrides: Overrides = None, **options: Any
    ) -> None:
        self.simulation = simulation = Simulation(scenario, overrides, **options)
        self.possible_agents = list(simulation.agents)
        self.observation_spaces = {
            name: simulation.observation_space() for name in simulation.agents
        }
        self.action_spaces = {name: simulation.action_space() for name in simulation.agents}
        self.state_space = simulation.state_space()
        self.columns = simulation.options.column_names
        self.render_mode = simulation.options.render_mode

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Discrete:
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        """For each agent: whether it must decide, its fill, its items, and its request's row."""
        return self.simulation.state()

    def render(self) -> str | np.ndarray | None:
        return self.simulation.render()

    def close(self) -> None:
        pass
