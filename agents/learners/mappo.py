"""Multi-agent PPO: the actor sees what its view allows, and the critic the global `state()`."""

from typing import Any

import numpy as np
from torch import Tensor

from leafcache.envs import vector_env

from ..networks import Critic
from .ppo import Ppo

STATE_SPREAD = 5.0  # the state holds logarithms of up to about 12


class Mappo(Ppo):
    def extra_width(self) -> int:
        return self.state_space.shape[0]

    def extras(self, envs: vector_env, info: dict[str, Any]) -> np.ndarray:
        return envs.state()

    def unpack(self, extras: Tensor) -> tuple[None, Tensor]:
        return None, extras / STATE_SPREAD

    def critic(self) -> Critic:
        columns = self.observation_space.shape[1]
        return Critic(self.settings.hidden, columns, context=self.extra_width())
