"""What all learners share: their settings, their seeds, and their state between stages."""

import importlib
import warnings
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field

from leafcache.envs import InputWarning, Scenario, vector_env
from leafcache.envs.core.views import View
from leafcache.envs.errors import unknown
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.helpers.settings import Count, Number, Settings
from leafcache.envs.interfaces.options import Options
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.unlimited import a_cache_overflows

from ..policies.policy import ENV_OPTIONS, MAX_HIDDEN, Policy
from .networks import Scorer
from .registry import LEARNERS

STAGGER_TIME_CONSTANT = 16_000  # of the Local-Greedy that brings each cluster to its own phase
CLUSTERS_BYTES = 1.7e9  # that all clusters may take by default; the same on every machine


class Hyperparameters(Settings):
    view: View = Options.view
    candidates: int | Literal["all"] = Options.candidates
    listing: Literal["greedy", "random"] = Options.listing
    horizon: Number | None = Field(default=None, ge=1)
    hidden: Count = Field(default=32, ge=1, le=MAX_HIDDEN)
    learning_rate: Number = Field(default=0.002, gt=0)  # at the start; it falls to 0 in a line
    batch_size: Count = Field(default=1024, ge=2, le=1 << 20)

    @property
    def env_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ENV_OPTIONS}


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


class Learner(ABC):
    """Trains a `Scorer` on a scenario's training split, a stage at a time.

    A subclass builds `model`, which holds the scorer and all else that it trains, and `optimizer`.
    """

    Settings: ClassVar[type[Hyperparameters]]
    default_steps: ClassVar[int]
    fine_tuning: ClassVar[dict[str, Any]] = {"learning_rate": 0.0005}  # defaults, given a start
    trace_passes: ClassVar[int] = 8  # more over a short trace would learn it by heart
    keeps_last: ClassVar[bool] = False  # whether a run's policy is its last, or its best validated

    model: torch.nn.Module
    optimizer: torch.optim.Optimizer

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        """`steps` have been taken already, where a run is resumed."""
        self.scenario, self.settings, self.steps = scenario, settings, steps
        self.seeds = np.random.default_rng([seed, steps])
        torch.manual_seed(self.next_seed())
        self.simulation = Simulation(scenario, **settings.env_options, split="train")
        self.scorer = Scorer(settings.hidden, self.networks(), self.simulation.width)

    @classmethod
    def budget(cls, scenario: Scenario) -> int:
        """The default number of steps."""
        episode = scenario.episode(split="train")
        if not scenario.workload.recorded:
            return cls.default_steps
        if a_cache_overflows(episode):
            return min(cls.default_steps, max(100_000, cls.trace_passes * episode.requests))
        message = (
            f"at {scenario.caches.capacity_key.replace('_', ' ')} {scenario.capacity}, "
            f"no {'cache' if scenario.network else 'leaf'} fills during the warm-up. "
            "With no decision to learn from, the learner stays untrained"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
        return 0

    @classmethod
    def defaults_for(cls, scenario: Scenario) -> dict[str, Any]:
        """Those that differ from `Settings`' own."""
        return {}

    @classmethod
    def settings_for(cls, scenario: Scenario, given: dict[str, Any], name: str) -> Any:
        """The `given` settings and the defaults. Refuses those that do not fit in memory.

        Each cluster remembers every request that it has served. Where that is much, there are
        fewer clusters by default, and each takes as many more steps between updates.
        """
        given = cls.defaults_for(scenario) | given
        settings = cls.Settings.parse(given, name)
        stepped = isinstance(settings, RewardHyperparameters)
        reward = settings.model_dump()["reward"] if stepped else "marginal"
        options = {"reward": reward, **settings.env_options}
        each = Simulation(scenario, split="train", **options).cluster_bytes()
        clusters = usual = getattr(settings, "num_envs", 1)
        while stepped and "num_envs" not in given and clusters > 1:
            if clusters * each <= CLUSTERS_BYTES:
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

    def networks(self) -> int:
        return 1

    @abstractmethod
    def learn(self, budget: int) -> dict[str, float]:
        """Train a little, adding to `steps`, out of `budget` steps in all. Returns the losses."""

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
        options |= {"split": "train", "pay_filling": False, "final_observation": "last"}
        clusters = vector_env(
            self.scenario, settings.num_envs, autoreset_mode="SameStep", **options
        )
        for simulation in clusters.simulations:
            simulation.watch = None  # a run keeps its own record of what it has seen
        return clusters

    def policy(self) -> Policy:
        return Policy(self.scorer.export(), self.settings.env_options)

    def state(self) -> dict[str, np.ndarray]:
        """The model's and the optimizer's tensors."""
        tensors = {f"model/{name}": tensor for name, tensor in self.model.state_dict().items()}
        for index, moments in self.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{name}": tensor for name, tensor in moments.items()}
        return {name: tensor.numpy().copy() for name, tensor in tensors.items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        model, optimizer = {}, self.optimizer.state_dict()
        for key, tensor in state.items():
            part, *path = key.split("/")
            if part == "model":
                model[path[0]] = torch.tensor(tensor)
            elif part == "optimizer":
                optimizer["state"].setdefault(int(path[0]), {})[path[1]] = torch.tensor(tensor)
        self.model.load_state_dict(model)
        self.optimizer.load_state_dict(optimizer)


def steps_for(decisions: int, episode: Episode) -> int:
    """Where caches are large there is hardly a decision to make, and a run must still end."""
    return max(decisions, episode.requests // 10, 1)


def learner_class(name: str) -> type[Learner]:
    if name not in LEARNERS:
        raise unknown("learner", name, LEARNERS)
    module, _, attribute = LEARNERS[name][0].partition(":")
    return getattr(importlib.import_module(module, __package__), attribute)
