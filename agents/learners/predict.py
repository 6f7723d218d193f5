"""Learn each item's future demand by regression, and then apply Local-Greedy's rule to it."""

import math
from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from leafcache.envs import Scenario
from leafcache.envs.helpers.settings import Count, Number
from leafcache.envs.interfaces.simulation import Simulation

from ..policies.scoring import IS_REQUEST
from .base import Hyperparameters, ScorerLearner, steps_for
from .demand_samples import ExampleBuffer, collect
from .slope_search import improve_slope

VICTIMS = 0.25  # the quantile of the candidates' utility at which those that go are taken to stand


class PredictHyperparameters(Hyperparameters):
    learning_rate: Number = Field(default=0.004, gt=0)
    examples: Count = Field(default=150_000, ge=1, le=10**7)  # rows kept from each episode, at most
    memory: Count = Field(default=6, ge=1, le=1000)  # rows trained on, in units of `examples`
    reuse: Number = Field(default=2.0, gt=0)  # how often, on average, a row is trained on
    search: Number = Field(default=0.0, le=1)  # the last share of the steps, for `improve_slope`


class Predict(ScorerLearner):
    """Plays an episode with the current network, notes what came of the items that it was shown,
    fits the network to that, and plays again. A step is one decision played."""

    Settings = PredictHyperparameters
    default_steps = 1_500_000

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        self.model = self.scorer
        self.optimizer = torch.optim.Adam(self.model.parameters(), fused=True)
        self.buffer = ExampleBuffer(settings.memory * settings.examples, self.simulation.width)

    def play(self, scenario: Scenario) -> tuple[np.ndarray, int]:
        """One training episode's examples, and the steps that it counts for."""
        settings = self.settings
        options = {"reward": "marginal", "horizon": settings.horizon, "split": "train"}
        simulation = Simulation(scenario, **settings.env_options, **options)
        simulation.reset(self.next_seed())
        examples, decisions = collect(simulation, self.scorer.export(), settings.examples)
        return examples, steps_for(decisions, simulation.episode)

    def learn(self, budget: int) -> dict[str, float]:
        if self.steps < (regression_steps := round(budget * (1 - self.settings.search))):
            return self.regress(regression_steps)
        slope, savings, decisions = improve_slope(self.policy(), self.scenario, self.next_seed())
        self.scorer.slope.copy_(torch.from_numpy(slope))
        self.steps += decisions
        return {"training_savings": savings}

    def regress(self, budget: int) -> dict[str, float]:
        settings = self.settings
        examples, steps = self.play(self.scenario)
        self.buffer.add(examples)
        losses = []
        for _ in range(math.ceil(settings.reuse * len(examples) / settings.batch_size)):
            batch = self.buffer.sample(settings.batch_size, self.seeds)
            rows, demand, exposure = torch.from_numpy(batch).split(
                [self.simulation.width, 2, 1], dim=1
            )
            loss = poisson_loss(self.scorer.log_demand(rows), demand, exposure)
            losses.append(self.descend(loss, budget))
        self.steps += steps
        if self.scenario.caches.write_cost:
            self.charge_for_writes(examples)
        return {"poisson_loss": float(np.mean(losses or [0]))}

    @torch.no_grad()
    def charge_for_writes(self, examples: np.ndarray) -> None:
        """Lower the request's score, so that it must beat a usual victim by a write's cost."""
        network = self.scenario.episode(split="train").network
        rows = torch.from_numpy(examples[examples[:, IS_REQUEST] == 0, : self.simulation.width])
        if len(rows):
            victim = self.scorer(rows[:, None]).exp().quantile(VICTIMS).item()
            toll = network.write_cost / network.miss_cost.max() * network.leaves
            self.scorer.slope[:, IS_REQUEST] = -math.log1p(toll / victim)


def poisson_loss(log_rate: Tensor, observed: Tensor, exposure: Tensor) -> Tensor:
    """Least at the mean of `observed / exposure`. Each example counts in inverse proportion to its
    predicted rate, so that the few hot items do not drown those near eviction."""
    rate = log_rate.exp()
    return ((rate * exposure - observed * log_rate) / (1 + rate.detach())).mean()
