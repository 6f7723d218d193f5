"""The game in time slots as a PettingZoo Parallel environment."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

from ..errors import InputError, unknown
from ..helpers.keywords import explained_fields
from ..scenarios.loading import Overrides, ScenarioLike
from .base_env import METADATA, warn_of_reset_options
from .leakage import LeakageMonitor
from .options import VERSION
from .placement_options import PlacementOptions
from .placement_simulation import PlacementSimulation

ByAgent = dict[str, Any]
PLACEMENT_METADATA = METADATA | {"name": f"leafcache_placement_v{VERSION}"}


@dataclass(eq=False, repr=False)
class BasePlacementEnv(PlacementOptions):
    scenario: ScenarioLike = "slots-aging"
    """A scenario with a `[slots]` table, in any form that `load_scenario` takes."""

    def _simulate(self, overrides: Overrides) -> PlacementSimulation:
        options = {option.name: getattr(self, option.name) for option in fields(PlacementOptions)}
        simulation = PlacementSimulation(self.scenario, overrides, **options)
        simulation.monitor = LeakageMonitor(simulation.options, in_rounds=True)
        self.scenario, self.columns = simulation.scenario, simulation.column_names
        self.held_rows, self.candidates = simulation.held_rows, simulation.candidates
        self.possible_agents, self.adjacency = list(simulation.agents), simulation.adjacency.copy()
        return simulation


@explained_fields
@dataclass(eq=False, repr=False)
class placement_env(BasePlacementEnv, ParallelEnv):
    """Placement in time slots, as a PettingZoo Parallel environment. A step is one time slot.

    All caches choose at once what to hold, and hold it while the slot's requests are served. An
    observation has `held_rows` rows for what the cache holds, and then `candidates` rows.
    `info["row_mask"]` says which have an item. `adjacency[i, j]` says whether the agents i and j of
    `possible_agents` are neighbours. With messages, a step of talking precedes each time slot.
    """

    overrides: Overrides = None
    """Scenario keys to change, as in {"slots.length": 200}."""

    metadata = PLACEMENT_METADATA

    def __post_init__(self) -> None:
        self.simulation = simulation = self._simulate(self.overrides)
        agents, self.state_space = self.possible_agents, simulation.state_space()
        self.observation_spaces = {name: simulation.observation_space() for name in agents}
        self.action_spaces = {name: simulation.action_space() for name in agents}

    def observation_space(self, agent: str) -> Box:
        """What `agent` sees: a row for each item that it holds, and one for each candidate."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box | Discrete:
        """What `agent` may do: score each row, or make one swap."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode. No request has been seen yet, so there are no candidates.

        Args:
            seed: the episode's. None takes the next one that the last seed leads to.
            options: ignored.
        """
        warn_of_reset_options(options, stacklevel=3)
        self.simulation.reset(seed)
        self.agents = list(self.possible_agents)
        observations, infos = self._observe()
        # TorchRL's wrapper allows no keys but those of the first infos, so these have the last's.
        summary = self.simulation.summary()
        return observations, {agent: info | summary for agent, info in infos.items()}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one time slot. `actions` needs an entry for every agent."""
        simulation, agents = self.simulation, self.possible_agents
        if simulation.over:
            raise RuntimeError("there is no episode under way; call reset()")
        if not hasattr(actions, "keys"):
            raise InputError(f"actions must be a dict from agent to action, not {actions!r:.60}")
        for agent in actions.keys() - agents:
            raise unknown("agent", agent, agents)
        reward = simulation.step(
            simulation.stacked([self._checked(actions, agent) for agent in agents])
        )
        rewards = dict(zip(agents, np.broadcast_to(reward, len(agents)).tolist(), strict=True))
        observations, infos = self._observe()
        if simulation.over:
            self.agents, summary = [], simulation.summary()
            infos = {agent: info | summary for agent, info in infos.items()}
        ended = dict.fromkeys(agents, False), dict.fromkeys(agents, simulation.over)
        return observations, rewards, *ended, infos

    def _checked(self, actions: ByAgent, agent: str) -> np.ndarray:
        if agent not in actions:
            raise InputError(f"no action for {agent}; every cache acts in every time slot")
        try:
            return self.simulation.checked(actions[agent], ())
        except InputError as error:
            raise InputError(f"{agent}: {error}") from None

    def _observe(self) -> tuple[ByAgent, ByAgent]:
        simulation, agents = self.simulation, self.possible_agents
        rows, masks = simulation.observed()
        entries = {"row_mask": masks} | simulation.entries(masks)
        infos = {
            agent: {"duration": simulation.duration} | {k: v[index] for k, v in entries.items()}
            for index, agent in enumerate(agents)
        }
        return dict(zip(agents, rows, strict=True)), infos

    def state(self) -> np.ndarray:
        """Per agent: its occupancy, and the mean of its held items' rows in the cluster view."""
        return self.simulation.state()

    def render(self) -> Any:
        """The network as text or as an RGB array, as `render_mode` says."""
        return self.simulation.render()

    def close(self) -> None:
        """Does nothing, as the environment holds only memory."""
