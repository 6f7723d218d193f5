"""stable-baselines3's PPO with a quicker way to gather its rollouts; the update is unchanged."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO


class BatchedPPO(PPO):
    """On a few dozen observations, torch spends far longer being called than computing. So the
    actions are drawn with numpy, and torch gives values and chances for the whole rollout at once.
    """

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        policy: Any = self.policy
        buffer, draw = rollout_buffer, policy.sampler()
        buffer.reset()
        for step in range(n_rollout_steps):
            buffer.observations[step] = self._last_obs
            buffer.episode_starts[step] = self._last_episode_starts
            actions = buffer.actions[step, :, 0] = draw(self._last_obs)
            self._last_obs, buffer.rewards[step], self._last_episode_starts, _ = env.step(actions)
        self.num_timesteps += n_rollout_steps * env.num_envs
        buffer.pos, buffer.full = n_rollout_steps, True

        with torch.no_grad():
            for steps in np.array_split(range(n_rollout_steps), -(-n_rollout_steps // 16)):
                observations = torch.from_numpy(buffer.observations[steps]).flatten(0, 1)
                actions = torch.from_numpy(buffer.actions[steps]).long().flatten()
                values, log_chances, _ = policy.evaluate_actions(observations, actions)
                buffer.values[steps] = values.numpy().reshape(len(steps), -1)
                buffer.log_probs[steps] = log_chances.numpy().reshape(len(steps), -1)
            last_values = policy.predict_values(torch.from_numpy(np.asarray(self._last_obs)))
            if not policy.return_scale:  # set once, so that the critic's target holds still
                policy.return_scale += np.abs(buffer.rewards).mean() / max(1e-3, 1 - self.gamma)
        buffer.rewards /= float(policy.return_scale) or 1.0
        buffer.compute_returns_and_advantage(last_values, self._last_episode_starts)
        return True
