"""The PettingZoo AEC environment: agents act one at a time, in the order of their misses."""

from typing import Any

import numpy as np
from pettingzoo import AECEnv

from .base_env import METADATA, BaseEnv
from .simulation import Observation


class ClusterEnv(BaseEnv, AECEnv):
    """Cooperative caching, exactly as the baselines replay it.

    - Agents: `leaf_0`, `leaf_1`, ..., and `parent` where `cluster.parent_policy = "agent"`.
    - Observation: a row for the requested item and one for each candidate; see `columns`.
    - Action: 0 declines the item, and k evicts candidate k. The mask is `info["action_mask"]`.
    - Reward: the cluster's savings since the last decision, to every agent.
    - End: a truncation, after the workload's last request.

    >>> e = env("aging-small")
    >>> e.reset(seed=0)
    >>> for agent in e.agent_iter():
    ...     observation, reward, terminated, truncated, info = e.last()
    ...     e.step(None if truncated else e.action_space(agent).sample(info["action_mask"]))
    """

    metadata = METADATA | {"is_parallelizable": False}

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.simulation.reset(seed)
        self.agents = list(self.possible_agents)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._idle_mask = self.simulation.idle()[1]
        self.infos: dict[str, dict[str, Any]] = {
            agent: {"action_mask": self._idle_mask} for agent in self.agents
        }
        self._ask(*self.simulation.first_turn())

    def step(self, action: int | None) -> None:
        simulation = self.simulation
        if simulation.over and getattr(self, "agents", None):
            self._was_dead_step(action)
            return
        asked, reward, observation = simulation.step(action)
        agent, cumulative = self.agent_selection, self._cumulative_rewards
        if simulation.options.reward == "marginal":
            self.rewards = dict.fromkeys(self.agents, 0.0)
            self.rewards[agent] = cumulative[agent] = reward
        else:
            self.rewards = dict.fromkeys(self.agents, reward)
            cumulative[agent] = 0.0
            if reward:
                for name in cumulative:
                    cumulative[name] += reward
        self.infos[agent] = {"action_mask": self._idle_mask}
        self._ask(asked, observation)
        if simulation.over:
            self.truncations = dict.fromkeys(self.agents, True)
            summary = simulation.summary()
            self.infos = {name: info | summary for name, info in self.infos.items()}

    def _ask(self, cache: int, observation: Observation) -> None:
        self.agent_selection = self._asked = self.possible_agents[cache]
        self._rows, self._mask = observation
        self.infos[self._asked] = {"action_mask": self._mask}

    def observe(self, agent: str) -> np.ndarray:
        return self._rows if agent == self._asked else np.zeros_like(self._rows)

    def action_masks(self, agent: str | None = None) -> np.ndarray:
        """The legal actions of `agent`, by default the one whose turn it is."""
        self.simulation.require_reset()
        return (self._mask if agent in (None, self._asked) else self._idle_mask).astype(bool)

    def local_greedy_action(self, time_constant: float) -> int:
        """What Local-Greedy would do now, at one of `TIME_CONSTANTS`."""
        return self.simulation.local_greedy_action(
            self.possible_agents.index(self._asked), time_constant
        )
