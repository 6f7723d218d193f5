"""The PettingZoo Parallel environment: the pending decisions of different caches form a round."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv

from ..core.cache_network import NOBODY
from ..errors import InputError, unknown
from ..helpers.keywords import explained_fields
from .base_env import METADATA, FirstInfo, MultiAgentEnv

ByAgent = dict[str, Any]


@explained_fields
@dataclass(eq=False, repr=False)
class parallel_env(MultiAgentEnv, ParallelEnv):
    """`env` in rounds, as a PettingZoo Parallel environment.

    A cache that must evict waits while further requests are served. The round closes when a
    waiting cache is offered another item, or when all leaves wait. So a decision takes effect a few
    requests later than in `env`, and is made without knowing the others of its round. An agent with
    nothing to decide sees zeros, and its action is ignored. `acting()` says who must decide.
    With headers, a cache decides only after those that the same reply passed before it.
    """

    metadata = METADATA
    _interface = "parallel_env"

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode.

        Args:
            seed: picks the requests. None takes the next episode that the last seed leads to.
            options: there are none; any that are given draw a warning.
        """
        self._start(seed, options)
        return self._first_round()

    def _first_round(self) -> tuple[ByAgent, ByAgent]:
        self.agents = list(self.possible_agents)
        self._gather()
        self.simulation.end_filling()
        observations, infos = self._observe()
        return observations, {agent: FirstInfo(info) for agent, info in infos.items()}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Carry out a round. `actions` needs an entry for each agent that has a decision."""
        simulation, agents = self.simulation, self.possible_agents
        if simulation.over:
            raise RuntimeError("there is no episode under way; call reset()")
        for agent in actions.keys() - agents:
            raise unknown("agent", agent, agents)
        chosen = {agent: simulation.checked(action) for agent, action in actions.items()}
        pending = np.flatnonzero(simulation.game.rule.waiting[simulation.caches] != NOBODY).tolist()
        if missing := [agents[index] for index in pending if agents[index] not in chosen]:
            raise InputError(f"no action for {', '.join(missing)}, which must decide in this round")

        rewards = dict.fromkeys(agents, 0.0)
        for index in pending:
            agent = agents[index]
            rewards[agent] = simulation.game.act(simulation.caches[index], chosen[agent])
        simulation.over = not self._gather()
        shared = simulation.collect()
        if simulation.options.reward == "individual":
            rewards = dict(zip(agents, simulation.individual_rewards(), strict=True))
        elif simulation.options.reward != "marginal":
            rewards = dict.fromkeys(agents, simulation.custom_reward(shared))
        observations, infos = self._observe(duration=simulation.duration)
        if simulation.over:
            self.agents, summary = [], simulation.summary()
            infos = {agent: info | summary for agent, info in infos.items()}
        ended = dict.fromkeys(agents, False), dict.fromkeys(agents, simulation.over)
        return observations, rewards, *ended, infos

    def action_masks(self) -> ByAgent:
        """Each agent's legal actions."""
        self.simulation.require_reset()
        return dict(zip(self.possible_agents, self._masks.astype(bool), strict=True))

    def acting(self) -> ByAgent:
        """Whether each agent must decide in this round. Leave the others out of a policy's loss."""
        # This is not in the infos, for the reason that `FirstInfo` gives.
        self.simulation.require_reset()
        return dict(zip(self.possible_agents, self._masks[:, 1] > 0, strict=True))

    def _gather(self) -> bool:
        """Serve requests up to the end of the next round, and say whether there is one."""
        game, has_headers = self.simulation.game, self.simulation.options.messages
        if has_headers:
            game.rule.end_deferring()
        while not game.gather() and self.simulation.load_run():
            pass
        if has_headers:
            game.rule.defer()
        return bool((game.rule.waiting != NOBODY).any())

    def _observe(self, **of_step: int) -> tuple[ByAgent, ByAgent]:
        simulation = self.simulation
        shape = (len(self.possible_agents), simulation.choices)
        rows = np.empty((*shape, simulation.width), np.float32)
        self._masks = np.empty((shape[0], simulation.actions), np.int8)
        simulation.game.observe_round(rows, self._masks)
        observations, infos = {}, {}
        for index, agent in enumerate(self.possible_agents):
            observations[agent], mask = simulation.shown(index, (rows[index], self._masks[index]))
            infos[agent] = {"action_mask": mask, **of_step}
            if simulation.has_entries:
                infos[agent] |= simulation.entry(index)
        if simulation.over:  # final observations bring masks of their own
            self._masks = np.array([info["action_mask"] for info in infos.values()])
        return observations, infos
