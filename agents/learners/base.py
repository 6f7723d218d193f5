"""What the built-in learners share: the network that they train, their settings and seeds."""

from typing import Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field

from leafcache.envs import InputError, Scenario, vector_env
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.helpers.settings import Count, Number
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

from ..learner import FOR_TRAINING
from ..policies.module_policy import ModulePolicy
from ..policies.policy import MAX_HIDDEN, Policy
from .networks import Scorer
from .trainee import EnvSettings, Parts, Trainee

STAGGER_TIME_CONSTANT = 16_000  # of the Local-Greedy that brings each cluster to its own phase
STAGGER_SHARE = 0.25  # of a budget in requests, which that may use up by default
CLUSTERS_BYTES = 1.7e9  # that all clusters may take by default; the same on every machine


class Hyperparameters(EnvSettings):
    horizon: Number | None = Field(default=None, ge=1)
    hidden: Count = Field(default=32, ge=1, le=MAX_HIDDEN)
    learning_rate: Number = Field(default=0.002, gt=0)  # at the start; it falls to 0 in a line
    batch_size: Count = Field(default=1024, ge=2, le=1 << 20)


class RewardHyperparameters(Hyperparameters):
    reward: Literal["marginal", "shared"] = "marginal"
    gamma: Number | None = Field(default=None, le=1)
    num_envs: Count = Field(default=32, ge=1, le=4096)

    @property
    def discount(self) -> float:
        """`gamma` or, by default, 0 for the marginal reward, which holds the future already."""
        if self.gamma is not None:
            return self.gamma
        return 0.0 if self.reward == "marginal" else 0.999


class ScorerLearner(Trainee):
    """Trains a `Scorer`.

    A subclass builds `model`, which holds the scorer and all else that it trains, and `optimizer`.
    """

    Settings: ClassVar[type[Hyperparameters]]
    fine_tuning: ClassVar[dict[str, Any]] = {"learning_rate": 0.0005}  # defaults, given a start
    network_for_each_cache: ClassVar[bool] = False

    model: torch.nn.Module
    optimizer: torch.optim.Optimizer

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        self.seeds = np.random.default_rng([seed, steps])
        torch.manual_seed(self.next_seed())
        self.simulation = Simulation(scenario, **settings.env_options, split="train")
        self.scorer = Scorer(settings.hidden, self.networks(), self.simulation.width)

    @classmethod
    def defaults_for(cls, scenario: Scenario) -> dict[str, Any]:
        """Those that differ from `Settings`' own."""
        return {}

    @classmethod
    def settings_for(
        cls, scenario: Scenario, given: dict[str, Any], name: str, requests: int | None = None
    ) -> Any:
        """Refuses settings that do not fit in memory.

        Each cluster remembers every request that it has served, and skips half an episode, on
        average, to reach its phase. Where either is too much, there are fewer clusters by default,
        and each takes as many more steps between updates.
        """
        given = cls.defaults_for(scenario) | given
        settings = cls.Settings.parse(given, name)
        stepped = isinstance(settings, RewardHyperparameters)
        reward = settings.model_dump()["reward"] if stepped else "marginal"
        options = {"reward": reward, **settings.env_options}
        each = Simulation(scenario, split="train", **options).cluster_bytes()
        clusters = usual = getattr(settings, "num_envs", 1)
        skipped = scenario.episode(split="train").requests / 2
        while stepped and "num_envs" not in given and clusters > 1:
            affordable = requests is None or (clusters - 1) * skipped <= STAGGER_SHARE * requests
            if affordable and clusters * each <= CLUSTERS_BYTES:
                break
            clusters //= 2
        advice = "lower num_envs, or " * (clusters > 1) + "thin a trace with workload.sample"
        require_memory((clusters + 1) * each, f"training {name}", advice)  # and one to validate
        if clusters == usual:
            return settings
        fewer = {
            "num_envs": clusters,
            "n_steps": settings.model_dump()["n_steps"] * usual // clusters,
        }
        return cls.Settings.parse(fewer | given, name)

    @classmethod
    def inherited_from(cls, start: Policy) -> dict[str, Any]:
        if isinstance(start, ModulePolicy):
            raise InputError("a policy with a network of its own can start only its own learner")
        hidden = start.weights["first.bias"].shape[1]
        return {"hidden": hidden, **start.env_options, **cls.fine_tuning}

    @classmethod
    def check_start(cls, start: Policy, settings: Any, scenario: Scenario) -> None:
        if (hidden := cls.inherited_from(start)["hidden"]) != settings.hidden:
            raise InputError(f"the starting policy has hidden={hidden}, not {settings.hidden}")
        if start.networks > 1 and not cls.network_for_each_cache:
            raise InputError("a policy with a network for each cache can start only ippo")
        start.simulation(scenario)

    def start_from(self, start: Policy) -> None:
        self.scorer.restore(start.weights)

    def networks(self) -> int:
        return len(self.simulation.agents) if self.network_for_each_cache else 1

    def next_seed(self) -> int:
        return int(self.seeds.integers(2**31))

    def learning_rate(self, budget: int) -> float:
        return self.settings.learning_rate * max(0.02, 1 - self.steps / budget)

    def descend(self, loss: torch.Tensor, budget: int) -> float:
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(budget)
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
        self.optimizer.step()
        return loss.item()

    def clusters(self) -> vector_env:
        settings = self.settings
        options = {"reward": settings.reward, "horizon": settings.horizon, **settings.env_options}
        options |= FOR_TRAINING
        clusters = vector_env(
            self.scenario, settings.num_envs, autoreset_mode="SameStep", **options
        )
        for simulation in clusters.simulations:
            simulation.watch = None  # a run keeps its own record of what it has seen
        return clusters

    def policy(self) -> Policy:
        return Policy(self.scorer.export(), self.settings.env_options)

    def parts(self) -> Parts:
        return {"model": self.model, "optimizer": self.optimizer}


def steps_for(decisions: int, episode: Episode) -> int:
    """Where caches are large there is hardly a decision to make, and a run must still end."""
    return max(decisions, episode.requests // 10, 1)
