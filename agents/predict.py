"""Learn each item's future demand by regression, and then apply Local-Greedy's rule to it."""

import math
from collections import deque
from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from leafcache.envs import Scenario
from leafcache.envs.settings import Count, Number
from leafcache.envs.simulation import Simulation

from .examples import Examples, collect
from .learner import Hyperparameters, Learner


class PredictHyperparameters(Hyperparameters):
    learning_rate: Number = Field(default=0.004, gt=0)
    examples: Count = Field(default=150_000, ge=1, le=10**7)  # rows kept from each episode, about
    memory: Count = Field(default=6, ge=1, le=1000)  # the episodes whose rows are trained on
    reuse: Number = Field(default=2.0, gt=0)  # how often, on average, a row is trained on


class Predict(Learner):
    """Plays an episode with the current network, notes what came of the items that it was shown,
    fits the network to that, and plays again. A step is one decision played."""

    Settings = PredictHyperparameters
    default_steps = 2_000_000

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        self.model = self.scorer
        self.optimizer = torch.optim.Adam(self.model.parameters(), fused=True)
        self.memory: deque[Examples] = deque(maxlen=settings.memory)

    def next_scenario(self) -> Scenario:
        return self.scenario

    def learn(self, budget: int) -> dict[str, float]:
        settings = self.settings
        options = {"reward": "marginal", "horizon": settings.horizon, "split": "train"}
        simulation = Simulation(self.next_scenario(), **settings.env_options, **options)
        simulation.reset(self.next_seed())
        examples, decisions = collect(simulation, self.scorer.export(), settings.examples)
        self.memory.append(examples)
        rows, demand, exposure = (
            torch.from_numpy(np.concatenate(p)) for p in zip(*self.memory, strict=True)
        )
        losses = []
        for _ in range(math.ceil(settings.reuse * len(examples.rows) / settings.batch_size)):
            batch = torch.randint(len(rows), (settings.batch_size,))
            predicted = self.scorer.log_demand(rows[batch])
            losses.append(
                self.descend(poisson_loss(predicted, demand[batch], exposure[batch]), budget)
            )
        self.steps += max(decisions, simulation.episode.requests // 10, 1)
        return {"poisson_loss": float(np.mean(losses or [0]))}


def poisson_loss(log_rate: Tensor, observed: Tensor, exposure: Tensor) -> Tensor:
    """Least at the mean of `observed / exposure`. Each example counts in inverse proportion to its
    predicted rate, so that the few hot items do not drown those near eviction."""
    rate = log_rate.exp()
    return ((rate * exposure - observed * log_rate) / (1 + rate.detach())).mean()
