"""Evolution strategies (Salimans et al., 2017) on the episode's shared return, and nothing else."""

from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field

from leafcache.envs import Scenario
from leafcache.envs.helpers.settings import Count, Number
from leafcache.envs.scenarios.episode import Episode

from ..policies.policy import MAX_HIDDEN
from .base import Hyperparameters, ScorerLearner, steps_for


class EsHyperparameters(Hyperparameters):
    listing: Literal["greedy", "random"] = "random"
    hidden: Count = Field(default=4, ge=1, le=MAX_HIDDEN)
    learning_rate: Number = Field(default=0.1, gt=0)
    batch_size: Count = Field(default=12, ge=2, le=1 << 20)  # the episodes of a generation
    sigma: Number = Field(default=0.1, gt=0)


class Es(ScorerLearner):
    """A generation plays one training episode with pairs of opposite changes to all the weights,
    the slope among them, and moves towards the better of each pair."""

    Settings = EsHyperparameters
    default_steps = 80_000_000
    fine_tuning = {"learning_rate": 0.002, "sigma": 0.005}  # noqa: RUF012
    trace_passes = 1_000
    keeps_last = True

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        self.model = self.scorer.requires_grad_(False)
        self.tensors = [*self.scorer.parameters(), self.scorer.slope]
        self.optimizer = torch.optim.Adam(self.tensors, betas=(0.5, 0.99))

    def learn(self, budget: int) -> dict[str, float]:
        episode = self.scenario.episode(self.next_seed(), "train").kept()
        centre = torch.nn.utils.parameters_to_vector(self.tensors)
        noise = self.seeds.standard_normal((self.settings.batch_size // 2, len(centre)), np.float32)
        changes = self.settings.sigma * torch.from_numpy(noise)
        returns = np.array(
            [[self.play(centre + sign * change, episode) for sign in (1, -1)] for change in changes]
        )
        self.assign(centre)
        gains = returns[:, 0] - returns[:, 1]
        # Only a gain's rank counts, so that one change that ruins the policy does not decide all.
        ranked = np.sign(gains) * (1 + np.abs(gains).argsort().argsort()) / len(gains)
        gradient = torch.from_numpy(-ranked @ noise).float()
        for tensor, part in zip(self.tensors, self.split(gradient), strict=True):
            tensor.grad = part
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(budget)
        self.optimizer.step()
        return {"training_savings": float(returns.mean())}

    def play(self, weights: torch.Tensor, episode: Episode) -> float:
        self.assign(weights)
        outcome = self.policy().replay(self.scenario, episode)
        fetches = episode.requests * (outcome.requests - outcome.local_hits) // outcome.requests
        self.steps += steps_for(fetches, episode)
        return outcome.savings

    def assign(self, weights: torch.Tensor) -> None:
        for tensor, part in zip(self.tensors, self.split(weights), strict=True):
            tensor.copy_(part)

    def split(self, flat: torch.Tensor) -> list[torch.Tensor]:
        parts = flat.split([tensor.numel() for tensor in self.tensors])
        return [part.view_as(tensor) for part, tensor in zip(parts, self.tensors, strict=True)]
