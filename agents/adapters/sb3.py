"""`vector_env` as stable-baselines3 expects it, whose interface differs from Gymnasium's."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from leafcache.envs import vector_env


class Sb3Clusters(VecEnv):
    def __init__(self, clusters: vector_env) -> None:
        self.clusters = clusters
        clusters.metadata = clusters.metadata | {"autoreset_mode": AutoresetMode.SAME_STEP}
        spaces = clusters.single_observation_space, clusters.single_action_space
        super().__init__(clusters.num_envs, *spaces)

    def observation(self, rows: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        """What the learner is shown of all clusters."""
        return rows

    def reset(self) -> np.ndarray:
        rows, info = self.clusters.reset(seed=self._seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return self.observation(rows, info)

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        rows, rewards, _, truncated, info = self.clusters.step(self.actions)
        observations = self.observation(rows, info)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in np.flatnonzero(truncated):
            summary = {k: v[index] for k, v in info["final_info"].items() if not k.startswith("_")}
            # Nobody is asked after the last request, so the last observation is blank.
            blank = np.zeros_like(observations[index])
            infos[index] = summary | {"terminal_observation": blank, "TimeLimit.truncated": True}
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.clusters.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.clusters, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.clusters, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that answers for all clusters at once, such as `action_masks`."""
        answers = getattr(self.clusters, method_name)(*args, **kwargs)
        return [answers[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def as_sb3(clusters: vector_env) -> VecEnv:
    """Hand a `vector_env` to any stable-baselines3 or sb3-contrib learner."""
    return Sb3Clusters(clusters)
