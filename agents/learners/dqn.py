"""Double deep Q-learning, with one network that acts for every cache."""

import copy
from typing import Any, cast

import numpy as np
import torch
from pydantic import Field
from stable_baselines3.common.buffers import NStepReplayBuffer
from stable_baselines3.common.utils import polyak_update
from torch import Tensor, nn

from leafcache.envs import Scenario
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.helpers.settings import Count, Number

from ..policies.policy import Policy
from .base import STAGGER_TIME_CONSTANT, RewardHyperparameters, ScorerLearner
from .networks import MASKED, Critic, Scorer, legal


class DqnHyperparameters(RewardHyperparameters):
    buffer_size: Count = Field(default=100_000, ge=1)
    n_steps: Count = Field(default=128, ge=1)  # in each cluster, between rounds of updates
    gradient_steps: Count = Field(default=12, ge=1)
    epsilon: Number = Field(default=0.2, le=1)  # the share of random actions; it falls to a tenth
    tau: Number = Field(default=0.1, gt=0, le=1)  # how far the target moves after each update

    @property
    def return_steps(self) -> int:
        """The rewards that a target sums before it bootstraps.

        A default run moves the target network about 120 whole steps. With returns of a 32nd of
        the horizon 1 / (1 - gamma), a value then reaches some four horizons ahead, whatever gamma.
        """
        return max(1, round(1 / max(1e-3, 1 - self.discount) / 32))


class QNetwork(nn.Module):
    """Declining has the critic's value; evicting adds the request's worth less the victim's."""

    def __init__(self, scorer: Scorer, hidden: int) -> None:
        super().__init__()
        self.scorer, self.critic = scorer, Critic(hidden, scorer.slope.shape[1])

    def forward(self, rows: Tensor) -> Tensor:
        worth = self.scorer(rows).exp()
        return torch.where(legal(rows), self.critic(rows) + worth[:, :1] - worth, MASKED)


class Dqn(ScorerLearner):
    Settings = DqnHyperparameters
    default_steps = 400_000

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        self.model = QNetwork(self.scorer, settings.hidden)
        self.optimizer = torch.optim.Adam(self.model.parameters(), fused=True)
        self.target: nn.Module | None = None
        self.env = self.clusters()
        self.rows, _ = self.env.reset(
            seed=self.next_seed(), options={"stagger": STAGGER_TIME_CONSTANT}
        )
        require_memory(2 * self.rows[0].nbytes * settings.buffer_size, "dqn", "lower buffer_size")
        spaces = self.env.single_observation_space, self.env.single_action_space
        returns = {"gamma": settings.discount, "n_steps": settings.return_steps}
        self.buffer = NStepReplayBuffer(
            settings.buffer_size, *spaces, "cpu", settings.num_envs, **returns
        )
        np.random.seed(self.next_seed())  # noqa: NPY002 - the buffer samples with the global generator

    def learn(self, budget: int) -> dict[str, float]:
        settings = self.settings
        if self.target is None:  # made late, so that it copies resumed or pretrained weights
            self.target = copy.deepcopy(self.model)
        epsilon = settings.epsilon * max(0.1, 1 - 2 * self.steps / budget)
        policy = self.policy()
        for _ in range(settings.n_steps):
            self.explore(policy, epsilon)
        losses = []
        for _ in range(settings.gradient_steps):
            losses.append(self.descend(self.loss(self.target), budget))
            polyak_update(self.model.parameters(), self.target.parameters(), settings.tau)
        return {"td_loss": float(np.mean(losses))}

    def explore(self, policy: Policy, epsilon: float) -> None:
        rows = self.rows
        at_random = self.seeds.random((len(rows), 1)) < epsilon
        scores = np.where(at_random, self.seeds.random(rows.shape[:2]), policy.scores(rows))
        actions = np.where(self.env.action_masks(), scores, np.inf).argmin(axis=1)
        self.rows, rewards, _, truncated, info = self.env.step(actions)
        after = self.rows.copy() if truncated.any() else self.rows
        for index in np.flatnonzero(truncated):  # its rows show the next episode already
            after[index] = info["final_obs"][index]
        infos = [{"TimeLimit.truncated": cut_off} for cut_off in truncated.tolist()]
        self.buffer.add(rows, after, actions, rewards, truncated, infos)
        self.steps += len(rows)

    def loss(self, target: nn.Module) -> Tensor:
        batch = self.buffer.sample(self.settings.batch_size)
        rewards = self.buffer.rewards[: self.buffer.size()]
        wanted, scale = batch.rewards, float(np.abs(rewards).mean()) or 1.0
        if gamma := self.settings.discount:
            # Less the mean reward, which adds the same to every value and would take most learning.
            steps, discounts = self.settings.return_steps, cast(Tensor, batch.discounts)
            weight = (1 - discounts) / (1 - gamma) if gamma < 1 else steps
            wanted = (wanted - float(rewards.mean()) * weight) / (scale * steps**0.5)
            with torch.no_grad():
                best = self.model(batch.next_observations).argmax(dim=1, keepdim=True)
                wanted += discounts * target(batch.next_observations).gather(1, best)
        else:
            wanted = wanted / scale
        return nn.functional.mse_loss(
            self.model(batch.observations).gather(1, batch.actions), wanted
        )
