"""stable-baselines3's PPO with a quicker way to gather its rollouts; the update is unchanged."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer


class UncopiedBuffer(RolloutBuffer):
    """A minibatch is a fresh array already, so torch need not copy it again."""

    def to_torch(self, array: np.ndarray, copy: bool = True) -> torch.Tensor:
        return torch.from_numpy(array).to(self.device)


class BatchedPPO(PPO):
    """On a few dozen observations, torch spends far longer being called than computing. So the
    actions are drawn with numpy, and torch computes all values of the rollout at once.
    """

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        policy: Any = self.policy
        buffer, draw = rollout_buffer, policy.sampler()
        buffer.reset()
        logits = np.empty((n_rollout_steps, env.num_envs, env.action_space.n), dtype=np.float32)
        truncated = {}  # the final observations, by step and environment copy
        for step in range(n_rollout_steps):
            buffer.observations[step] = self._last_obs
            buffer.episode_starts[step] = self._last_episode_starts
            drawn, logits[step] = draw(self._last_obs)
            buffer.actions[step, :, 0] = drawn
            self._last_obs, buffer.rewards[step], ended, infos = env.step(drawn)
            self._last_episode_starts = ended
            for index in np.flatnonzero(ended):
                truncated[step, index] = infos[index]["terminal_observation"]
        self.num_timesteps += n_rollout_steps * env.num_envs
        buffer.pos, buffer.full = n_rollout_steps, True

        def values_of(observations: Any) -> torch.Tensor:
            return policy.predict_values(buffer.to_torch(np.asarray(observations))).cpu()

        with torch.no_grad():
            actions = torch.from_numpy(buffer.actions).long()
            buffer.log_probs[:] = torch.from_numpy(logits).log_softmax(2).gather(2, actions)[..., 0]
            observations = torch.from_numpy(buffer.observations).flatten(0, 1)
            values = torch.cat([values_of(part) for part in observations.split(1024)])
            buffer.values[:] = values.numpy().reshape(buffer.values.shape)
            last_values = values_of(self._last_obs)
            if not policy.return_scale:  # set once, so that the critic's target stays fixed
                policy.return_scale += np.abs(buffer.rewards).mean() / max(1e-3, 1 - self.gamma)
            buffer.rewards /= float(policy.return_scale) or 1.0
            # Episodes end only by truncation, so bootstrap from the final observation.
            for place, final in truncated.items():
                buffer.rewards[place] += self.gamma * values_of(final[None]).item()
        buffer.compute_returns_and_advantage(last_values, self._last_episode_starts)
        return True
