"""The PettingZoo AEC environment: agents act one at a time, in the order of their misses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from ..helpers.keywords import explained_fields
from .base_env import METADATA, FirstInfo, MultiAgentEnv
from .simulation import Observation


@explained_fields
@dataclass(eq=False, repr=False)
class env(MultiAgentEnv, AECEnv):
    """Cooperative caching as a PettingZoo AEC environment, on the simulation of the baselines.

    - Agents: a network's caches, by name; or a cluster's `leaf_0`, `leaf_1`, ..., and `parent`
      where `cluster.parent_policy = "agent"`.
    - Observation: a row for the requested item and one for each candidate; see `columns`.
    - Action: 0 declines the item, and k evicts candidate k. The mask is `info["action_mask"]`.
    - Reward: the network's savings since the last decision, to every agent.
    - End: a truncation, after the workload's last request.

    >>> e = env("aging-small")
    >>> e.reset(seed=0)
    >>> for agent in e.agent_iter():
    ...     observation, reward, terminated, truncated, info = e.last()
    ...     e.step(None if truncated else e.action_space(agent).sample(info["action_mask"]))
    """

    metadata = METADATA | {"is_parallelizable": False}
    _interface = "env"

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start an episode.

        Args:
            seed: picks the requests. None takes the next episode that the last seed leads to.
            options: there are none; any that are given draw a warning.
        """
        self._start(seed, options)
        self.agents = list(self.possible_agents)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._idle_mask = self.simulation.idle()[1]
        self.infos: dict[str, dict[str, Any]] = {
            agent: FirstInfo(action_mask=self._idle_mask) for agent in self.agents
        }
        self._ask(*self.simulation.first_turn())

    def step(self, action: int | None) -> None:
        """Carry out `action` for `agent_selection`; it is None once the episode is over."""
        simulation = self.simulation
        if simulation.over and getattr(self, "agents", None):
            self._was_dead_step(action)
            return
        asked, reward, observation = simulation.step(action)
        agent, cumulative = self.agent_selection, self._cumulative_rewards
        if simulation.options.reward == "marginal":
            self.rewards = dict.fromkeys(self.agents, 0.0)
            self.rewards[agent] = cumulative[agent] = reward
        elif simulation.options.reward == "individual":
            self.rewards = dict(zip(self.agents, simulation.individual_rewards(), strict=True))
            cumulative[agent] = 0.0
            self._accumulate_rewards()
        else:
            self.rewards = dict.fromkeys(self.agents, reward)
            cumulative[agent] = 0.0
            if reward:
                for name in cumulative:
                    cumulative[name] += reward
        idle = {"action_mask": self._idle_mask, "duration": simulation.duration}
        self.infos = {name: idle.copy() for name in self.agents}
        self._ask(asked, observation)
        if simulation.over:
            self.truncations = dict.fromkeys(self.agents, True)
            summary = simulation.summary()
            for index, name in enumerate(self.agents):
                seen = {"action_mask": self._seen(name)[1]} | simulation.entry(index)
                self.infos[name] |= seen | summary

    def _ask(self, agent: int, observation: Observation) -> None:
        self.agent_selection = self._asked = self.possible_agents[agent]
        self._rows, self._mask = observation
        self.infos[self._asked]["action_mask"] = self._mask
        if self.simulation.has_entries:
            self.infos[self._asked].update(self.simulation.entry(agent))

    def _seen(self, agent: str) -> Observation:
        if agent == self._asked:
            return self._rows, self._mask
        if self.simulation.over:
            return self.simulation.final_observation(self.possible_agents.index(agent))
        return self.simulation.idle()

    def observe(self, agent: str) -> np.ndarray:
        """The rows that `agent` sees, which are zeros unless it is its turn."""
        return self._seen(agent)[0]

    def action_masks(self, agent: str | None = None) -> np.ndarray:
        """The legal actions of `agent`, by default the one whose turn it is."""
        self.simulation.require_reset()
        return self._seen(agent or self._asked)[1].astype(bool)

    def local_greedy_action(self, time_constant: float, caution: float = 1.0) -> int:
        """The action that Local-Greedy takes in this decision.

        Playing it equals the replay of `local-greedy` with the same settings and `local_weight=0`,
        or of `local-greedy@local` or `local-greedy@own` under those views. The exceptions are:

        - Under a write cost, the replay may decline an item for which the cache has free capacity.
          The environment admits it. They are equal if the caches start full, with one item size.
        - A parent that is an agent follows Local-Greedy here, and Local-Greedy-Gen in the replay.
        - Two utilities that differ only by float32 rounding may be ranked the other way. This does
          not happen at a leaf in the cluster view.
        - With `listing="random"`, the replay's victim may not be a candidate.

        Args:
            time_constant: of the decayed counts; one of `TIME_CONSTANTS`.
            caution: the item's utility is reduced by `caution` times `write_cost`.
        """
        agent = self.possible_agents.index(self._asked)
        return self.simulation.local_greedy_action(agent, time_constant, caution)
