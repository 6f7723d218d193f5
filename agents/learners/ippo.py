"""Independent PPO: each cache trains an actor and a critic of its own, on its own decisions."""

from typing import Any

import numpy as np
from torch import Tensor

from leafcache.envs import vector_env

from .ppo import Ppo


class Ippo(Ppo):
    network_for_each_cache = True

    def extra_width(self) -> int:
        return 1

    def extras(self, envs: vector_env, info: dict[str, Any]) -> np.ndarray:
        return info["agent"][:, None]

    def unpack(self, extras: Tensor) -> tuple[Tensor, None]:
        return extras[:, 0].long(), None
