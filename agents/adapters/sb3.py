"""`vector_env` as stable-baselines3 expects it, whose interface differs from Gymnasium's."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from leafcache.envs import InputWarning, vector_env
from leafcache.envs.interfaces.leakage import warn_of_training
from leafcache.envs.interfaces.vector import Info


class Sb3VecEnv(VecEnv):
    def __init__(self, vector: vector_env) -> None:
        self.vector = vector
        vector.autoreset_mode = AutoresetMode.SAME_STEP
        vector.metadata = vector.metadata | {"autoreset_mode": AutoresetMode.SAME_STEP}
        spaces = vector.single_observation_space, vector.single_action_space
        super().__init__(vector.num_envs, *spaces)

    def observation(self, rows: np.ndarray, info: Info) -> np.ndarray:
        """The learner's observation of all environment copies."""
        return rows

    def final_observation(self, index: int, info: Info) -> np.ndarray:
        """Its observation of a copy whose episode has just ended."""
        return info["final_obs"][index]

    def reset(self) -> np.ndarray:
        rows, info = self.vector.reset(seed=self._seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _for_each_copy(info)
        return self.observation(rows, info)

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        rows, rewards, _, truncated, info = self.vector.step(self.actions)
        infos = _for_each_copy(info)
        for index in np.flatnonzero(truncated).tolist():
            self.reset_infos[index] = infos[index]
            infos[index] = {k: v[index] for k, v in info["final_info"].items() if k[0] != "_"}
            infos[index]["terminal_observation"] = self.final_observation(index, info)
        for one, ended in zip(infos, truncated.tolist(), strict=True):
            one["TimeLimit.truncated"] = ended
        return self.observation(rows, info), rewards.astype(np.float32), truncated, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode == "rgb_array":
            return list(self.vector.render())
        warnings.warn('pictures need a vector_env with render_mode="rgb_array"', InputWarning, 2)
        return [None] * self.num_envs

    def close(self) -> None:
        self.vector.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.vector, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.vector, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that answers for all copies at once, such as `action_masks`."""
        answers = getattr(self.vector, method_name)(*args, **kwargs)
        return [answers[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _for_each_copy(info: Info) -> list[Info]:
    usual = zip(info["action_mask"], info["agent"].tolist(), info["duration"].tolist(), strict=True)
    infos = [{"action_mask": m, "agent": agent, "duration": time} for m, agent, time in usual]
    for key in info.keys() & {"time", "items", "critic_rows"}:
        values = info[key].tolist() if key == "time" else info[key]
        for one, value in zip(infos, values, strict=True):
            one[key] = value
    return infos


def as_sb3(clusters: vector_env) -> VecEnv:
    """Hand a `vector_env` to any stable-baselines3 or sb3-contrib learner.

    Args:
        clusters: the environment copies. From here on they reset in the step that ends an episode.
            These learners bootstrap from the final observation, so if they discount, use
            `final_observation="last"` and `pay_filling=False`.
    """
    if clusters.split == "test":
        warn_of_training("is handed to stable-baselines3")
    return Sb3VecEnv(clusters)
