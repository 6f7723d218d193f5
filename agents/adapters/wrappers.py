"""PettingZoo wrappers that put the masks where Tianshou and AgileRL look for them."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, flatten_space
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import BaseParallelWrapper, BaseWrapper

from leafcache.envs import env, parallel_env

from .rounds import require_training_env

ByAgent = dict[str, Any]


class MaskInObservation(BaseWrapper):
    def __init__(self, turns: env) -> None:
        super().__init__(turns)
        mask = Box(0, 1, (turns.simulation.actions,), np.int8)
        self.observation_spaces = {
            agent: Dict(observation=rows, action_mask=mask)
            for agent, rows in turns.observation_spaces.items()
        }

    def observation_space(self, agent: str) -> Dict:
        return self.observation_spaces[agent]

    def observe(self, agent: str) -> dict[str, np.ndarray]:
        mask = self.env.action_masks(agent).astype(np.int8)
        return {"observation": self.env.observe(agent), "action_mask": mask}


class FlatRounds(BaseParallelWrapper):
    def __init__(self, rounds: parallel_env) -> None:
        super().__init__(rounds)
        self.observation_spaces = {
            agent: flatten_space(rows) for agent, rows in rounds.observation_spaces.items()
        }

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        return self._flat(*self.env.reset(seed, options))

    def step(self, actions: ByAgent) -> tuple[ByAgent, ...]:
        chosen = {agent: np.asarray(action).item() for agent, action in actions.items()}
        observations, *others, infos = self.env.step(chosen)
        observations, infos = self._flat(observations, infos)
        return observations, *others, infos

    def _flat(self, observations: ByAgent, infos: ByAgent) -> tuple[ByAgent, ByAgent]:
        for agent, acts in self.env.acting().items():
            info = infos[agent]
            info["action_mask"] = info["action_mask"].tolist()  # AgileRL's IPPO fails on an array
            info["env_defined_actions"] = np.array([np.nan if acts else 0.0])
        return {agent: rows.ravel() for agent, rows in observations.items()}, infos


def as_tianshou(turns: env) -> AECEnv:
    """Put the mask into a Dict observation, from which Tianshou's `PettingZooEnv` reads it.

    The keys are "observation" and "action_mask", as in PettingZoo's classic games.

    Args:
        turns: make it with `split="train"`.
    """
    require_training_env(turns, env, "Tianshou")
    return MaskInObservation(turns)


def as_agilerl(rounds: parallel_env) -> ParallelEnv:
    """Flatten the observations for AgileRL's multi-agent algorithms, and tell them who acts.

    Each info has the "action_mask", and "env_defined_actions": 0 for an agent that is idle.

    Args:
        rounds: make it with `split="train"`.
    """
    require_training_env(rounds, parallel_env, "AgileRL")
    return FlatRounds(rounds)
