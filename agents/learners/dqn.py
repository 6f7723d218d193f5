"""Double deep Q-learning, with one network that acts for every cache."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, cast

import numpy as np
import torch
from pydantic import PositiveInt, confloat
from stable_baselines3.common.buffers import NStepReplayBuffer
from stable_baselines3.common.utils import polyak_update
from torch import Tensor, nn

from leafcache.agents import policy_of
from leafcache.envs import require_memory

from ..networks import MASKED, Critic, descend, legal
from .step_rewards import STAGGER_TIME_CONSTANT, Share, StepRewardLearner


class QNetwork(nn.Module):
    """Q(decline) = V, and Q(evict i) = V + exp(score of the request) - exp(score of i)."""

    def __init__(self, scorer: nn.Module, hidden: int, columns: int) -> None:
        super().__init__()
        self.scorer, self.critic = scorer, Critic(hidden, columns)

    def forward(self, rows: Tensor) -> Tensor:
        value = self.scorer(rows).exp()
        return torch.where(legal(rows), self.critic(rows) + value[:, :1] - value, MASKED)


class Dqn(StepRewardLearner):
    defaults: ClassVar[Mapping[str, Any]] = {
        **StepRewardLearner.defaults,
        "buffer_size": 100_000,
        "n_steps": 128,  # in each environment copy, between rounds of updates
        "gradient_steps": 12,
        "epsilon": 0.2,  # the share of random actions; it decays linearly to a tenth
        "tau": 0.1,  # how far the target moves after each update
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **StepRewardLearner.hyperparameter_types,
        **dict.fromkeys(("buffer_size", "n_steps", "gradient_steps"), PositiveInt),
        "epsilon": Share,
        "tau": confloat(gt=0, le=1),
    }

    @property
    def return_steps(self) -> int:
        """The rewards that a target sums before it bootstraps.

        A default run moves the target network about 120 whole steps. With returns of a 32nd of
        the horizon 1 / (1 - gamma), a value then reaches some four horizons ahead, whatever gamma.
        """
        return max(1, round(1 / max(1e-3, 1 - self.discount) / 32))

    def setup(self) -> None:
        settings = self.settings
        self.q_network = QNetwork(self.model, settings.hidden, self.observation_space.shape[1])
        self.optimizer = self.adam(self.q_network)
        self.target = copy.deepcopy(self.q_network)
        self.env = self.make_vector_env()
        self.rows, _ = self.env.reset(
            seed=self.next_seed(), options={"stagger": STAGGER_TIME_CONSTANT}
        )
        require_memory(2 * self.rows[0].nbytes * settings.buffer_size, "dqn", "lower buffer_size")
        spaces = self.observation_space, self.action_space
        returns: Any = {"gamma": self.discount, "n_steps": self.return_steps}
        self.buffer = NStepReplayBuffer(
            settings.buffer_size, *spaces, self.device, settings.num_envs, **returns
        )
        np.random.seed(self.next_seed())  # noqa: NPY002 - the buffer samples with the global generator

    def learn(self, budget: int) -> dict[str, float]:
        settings = self.settings
        if self.steps == 0:  # the run may have started from a policy
            self.target.load_state_dict(self.q_network.state_dict())
        epsilon = settings.epsilon * max(0.1, 1 - 2 * self.steps / budget)
        scores = policy_of(self).compile(self.scenario)
        for _ in range(settings.n_steps):
            self.explore(scores, epsilon)
        losses, rate = [], self.learning_rate(budget)
        for _ in range(settings.gradient_steps):
            losses.append(descend(self.optimizer, self.loss(), rate))
            polyak_update(self.q_network.parameters(), self.target.parameters(), settings.tau)
        return {"td_loss": float(np.mean(losses))}

    def explore(self, scores_of: Callable[..., np.ndarray], epsilon: float) -> None:
        rows, masks = self.rows, self.env.action_masks()
        at_random = self.rng.random((len(rows), 1)) < epsilon
        scores = np.where(at_random, self.rng.random(masks.shape), scores_of(rows, masks))
        actions = np.where(masks, scores, np.inf).argmin(axis=1)
        self.rows, rewards, _, truncated, info = self.env.step(actions)
        after = self.rows.copy() if truncated.any() else self.rows
        for index in np.flatnonzero(truncated):  # its rows show the next episode already
            after[index] = info["final_obs"][index]
        infos = [{"TimeLimit.truncated": ended} for ended in truncated.tolist()]
        self.buffer.add(rows, after, actions, rewards, truncated, infos)
        self.steps += len(rows)

    def loss(self) -> Tensor:
        batch = self.buffer.sample(self.settings.batch_size)
        rewards = self.buffer.rewards[: self.buffer.size()]
        target, scale = batch.rewards, float(np.abs(rewards).mean()) or 1.0
        if gamma := self.discount:
            # Subtract the mean reward: it shifts every value equally, and is slow to learn.
            steps, discounts = self.return_steps, cast(Tensor, batch.discounts)
            weight = (1 - discounts) / (1 - gamma) if gamma < 1 else steps
            target = (target - float(rewards.mean()) * weight) / (scale * steps**0.5)
            with torch.no_grad():
                best = self.q_network(batch.next_observations).argmax(dim=1, keepdim=True)
                target += discounts * self.target(batch.next_observations).gather(1, best)
        else:
            target = target / scale
        return nn.functional.mse_loss(
            self.q_network(batch.observations).gather(1, batch.actions), target
        )
