"""Evolution strategies (Salimans et al., 2017) on the episode's shared return, and nothing else."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import PositiveFloat

from leafcache.agents import ScorerLearner, policy_of


class Es(ScorerLearner):
    """Each generation replays one episode with antithetic perturbations of all weights."""

    defaults: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.defaults,
        "listing": "random",
        "hidden": 4,
        "learning_rate": 0.1,
        "batch_size": 12,  # the episodes of a generation
        "sigma": 0.1,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.hyperparameter_types,
        "sigma": PositiveFloat,
    }
    fine_tuning: ClassVar[Mapping[str, Any]] = {"learning_rate": 0.002, "sigma": 0.005}
    default_steps = 80_000_000
    trace_passes = 1_000

    def setup(self) -> None:
        self.tensors = [*self.model.requires_grad_(False).parameters(), *self.model.buffers()]
        self.optimizer = torch.optim.Adam(self.tensors, betas=(0.5, 0.99))

    def learn(self, budget: int) -> dict[str, float]:
        episode = self.scenario.episode(self.next_seed(), "train").kept()
        centre = torch.nn.utils.parameters_to_vector(self.tensors)
        noise = self.rng.standard_normal((self.settings.batch_size // 2, len(centre)), np.float32)
        deltas = self.settings.sigma * torch.from_numpy(noise).to(self.device)
        returns = np.array(
            [[self.play(centre + sign * delta, episode) for sign in (1, -1)] for delta in deltas]
        )
        self.assign(centre)
        gains = returns[:, 0] - returns[:, 1]
        # Only a gain's rank counts, so that one ruinous perturbation does not dominate the update.
        ranked = np.sign(gains) * (1 + np.abs(gains).argsort().argsort()) / len(gains)
        gradient = torch.from_numpy(-ranked @ noise).float().to(self.device)
        for tensor, part in zip(self.tensors, self.split(gradient), strict=True):
            tensor.grad = part
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(budget)
        self.optimizer.step()
        return {"training_savings": float(returns.mean())}

    def play(self, weights: torch.Tensor, episode: Any) -> float:
        self.assign(weights)
        outcome = policy_of(self).replay(self.scenario, episode)
        fetches = episode.requests * (outcome.requests - outcome.local_hits) // outcome.requests
        self.count_steps(fetches, episode.requests)
        return outcome.savings

    def assign(self, weights: torch.Tensor) -> None:
        for tensor, part in zip(self.tensors, self.split(weights), strict=True):
            tensor.copy_(part)

    def split(self, flat: torch.Tensor) -> list[torch.Tensor]:
        parts = flat.split([tensor.numel() for tensor in self.tensors])
        return [part.view_as(tensor) for part, tensor in zip(parts, self.tensors, strict=True)]
