"""Learn each item's future demand by regression, and then apply Local-Greedy's rule to it."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import PositiveFloat, confloat, conint
from torch import Tensor

from leafcache.agents import Rollout, ScorerLearner, policy_of
from leafcache.envs import gym_env, require_memory

from ..networks import descend
from ..policies.rollout import SAMPLED
from ..policies.scoring import IS_REQUEST, PEER_WORTH
from .slope_search import improve_slope

QUANTILE = 0.25  # a typical victim's utility, as a quantile of the candidates'
# An example is a row of an observation; then the later demand at the cache and at an average other
# leaf, both times the number of leaves; then the share of the horizon that lay inside the episode.
LABELS = [2, 1]


class Predict(ScorerLearner):
    """Alternates two steps: play an episode, and regress on its items' later requests."""

    defaults: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.defaults,
        "learning_rate": 0.004,
        "examples": 150_000,  # rows kept from each episode, at most
        "memory": 6,  # rows trained on, in units of `examples`
        "reuse": 2.0,  # how often, on average, a row is trained on
        "search": 0.0,  # the last share of the steps, for `improve_slope`
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.hyperparameter_types,
        "examples": conint(ge=1, le=10**7),
        "memory": conint(ge=1, le=1000),
        "reuse": PositiveFloat,
        "search": confloat(ge=0, le=1),
    }
    default_steps = 1_500_000
    keeps_last = False

    def setup(self) -> None:
        settings, self.width = self.settings, self.observation_space.shape[1]
        self.optimizer = self.adam(self.model)
        self.env = self.make_env(gym_env, reward="marginal", horizon=settings.horizon)
        self.buffer = ExampleBuffer(settings.memory * settings.examples, self.width + sum(LABELS))

    def learn(self, budget: int) -> dict[str, float]:
        if self.steps < (regression_steps := round(budget * (1 - self.settings.search))):
            return self.regress(regression_steps)
        slope, savings, decisions = improve_slope(policy_of(self), self.scenario, self.next_seed())
        self.model.slope.copy_(torch.from_numpy(slope))
        self.steps += decisions
        return {"training_savings": savings}

    def regress(self, budget: int) -> dict[str, float]:
        settings, most = self.settings, self.settings.examples
        rollout = policy_of(self).collect(self.env, self.next_seed(), 0, "sample", most / SAMPLED)
        examples = examples_of(rollout, in_network=bool(self.scenario.network))[:most]
        self.buffer.add(examples)
        losses = []
        for _ in range(math.ceil(settings.reuse * len(examples) / settings.batch_size)):
            batch = torch.from_numpy(self.buffer.sample(settings.batch_size, self.rng))
            rows, demand, exposure = batch.to(self.device).split([self.width, *LABELS], dim=1)
            loss = poisson_loss(self.model.log_demand(rows), demand, exposure)
            losses.append(descend(self.optimizer, loss, self.learning_rate(budget)))
        self.count_steps(rollout.decisions, rollout.requests)
        if self.scenario.caches.write_cost:
            self.charge_for_writes(examples)
        return {"poisson_loss": float(np.mean(losses or [0]))}

    @torch.no_grad()
    def charge_for_writes(self, examples: np.ndarray) -> None:
        """Lower the request's score, so that it must beat a usual victim by a write's cost."""
        network = self.scenario.episode(split="train").network
        rows = torch.from_numpy(examples[examples[:, IS_REQUEST] == 0, : self.width])
        if len(rows):
            victim = self.model(rows[:, None].to(self.device)).exp().cpu().quantile(QUANTILE).item()
            write_penalty = network.write_cost / network.miss_cost.max() * network.leaves
            self.model.slope[:, IS_REQUEST] = -math.log1p(write_penalty / victim)


def examples_of(rollout: Rollout, in_network: bool) -> np.ndarray:
    assert rollout.hindsight is not None
    own, others, saved = np.moveaxis(rollout.hindsight, -1, 0)
    if in_network:
        # Most leaves gain nothing from a copy, and a narrow view cannot tell which. So take the
        # demand which, times `peer_worth`, gives what the copy saves them.
        worth = rollout.rows[..., PEER_WORTH]
        others = np.divide(saved, worth, out=others.copy(), where=worth > 0)
    leaves = len(rollout.miss_costs)
    exposure = -np.expm1((rollout.times[:, None] - rollout.requests) / rollout.horizon)
    labels = np.broadcast_arrays(own * leaves, others * leaves / max(1, leaves - 1), exposure)
    examples = np.concatenate([rollout.rows, np.stack(labels, -1)], -1, dtype=np.float32)
    return examples.reshape(-1, examples.shape[-1])


class ExampleBuffer:
    """The latest `size` examples."""

    def __init__(self, size: int, width: int) -> None:
        require_memory(4 * size * width, "predict", "lower its examples or memory")
        self.ring, self.added = np.zeros((size, width), dtype=np.float32), 0

    def add(self, examples: np.ndarray) -> None:
        self.ring[(self.added + np.arange(len(examples))) % len(self.ring)] = examples
        self.added += len(examples)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.ring.take(rng.integers(min(self.added, len(self.ring)), size=count), axis=0)


def poisson_loss(log_rate: Tensor, observed: Tensor, exposure: Tensor) -> Tensor:
    """Poisson loss, minimal where the rate is the mean of `observed / exposure`.

    The weight 1 / (1 + rate) keeps the few popular items from outweighing those near eviction.
    """
    rate = log_rate.exp()
    return ((rate * exposure - observed * log_rate) / (1 + rate.detach())).mean()
