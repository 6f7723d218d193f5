"""stable-baselines3's PPO, with one network that acts for every cache."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from pydantic import Field
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor

from leafcache.envs import Scenario, vector_env
from leafcache.envs.game.features import FREES
from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.helpers.settings import Count, Number

from ..adapters.sb3 import Sb3Clusters
from .base import STAGGER_TIME_CONSTANT, RewardHyperparameters, ScorerLearner
from .networks import MASKED, Critic, legal
from .rollouts import BatchedPPO, UncopiedBuffer


class PpoHyperparameters(RewardHyperparameters):
    n_steps: Count = Field(default=256, ge=2, le=1 << 16)
    n_epochs: Count = Field(default=3, ge=1)
    ent_coef: Number = 0.01
    clip_range: Number = Field(default=0.2, gt=0)
    gae_lambda: Number = Field(default=0.95, le=1)


class Ppo(ScorerLearner):
    """Variants add to each observation what only training needs: `extras`, which `unpack` reads."""

    Settings = PpoHyperparameters
    default_steps = 400_000

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        clusters = WithExtras(self.clusters(), self)
        rollout = settings.n_steps * settings.num_envs * clusters.width
        require_memory(8 * rollout, "a rollout", "lower n_steps or num_envs")
        clusters.set_options({"stagger": STAGGER_TIME_CONSTANT})
        self.ppo = BatchedPPO(
            ActorCritic,  # type: ignore[arg-type]
            clusters,
            gamma=settings.discount,
            policy_kwargs={"learner": self},
            rollout_buffer_class=UncopiedBuffer,
            seed=self.next_seed(),
            device="cpu",
            **{name: getattr(settings, name) for name in PASSED_ON},
        )
        self.ppo.set_logger(Logger(None, []))
        self.model, self.optimizer = self.ppo.policy, self.ppo.policy.optimizer

    def extra_width(self) -> int:
        return 0

    def extras(self, clusters: vector_env, info: dict[str, Any]) -> np.ndarray:
        return np.empty((clusters.num_envs, 0), dtype=np.float32)

    def unpack(self, extras: Tensor) -> tuple[Tensor | None, Tensor | None]:
        """Whose network decides, and the critic's context."""
        return None, None

    def critic(self) -> Critic:
        return Critic(self.settings.hidden, self.simulation.width, self.networks())

    def learn(self, budget: int) -> dict[str, float]:
        rate, rollout = self.learning_rate(budget), self.settings.n_steps * self.settings.num_envs
        self.ppo.lr_schedule = lambda _: rate
        self.ppo.learn(rollout, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        self.steps += rollout
        logged = self.ppo.logger.name_to_value
        names = ("policy_gradient_loss", "value_loss", "entropy_loss", "approx_kl")
        return {name: float(logged[f"train/{name}"]) for name in names}


PASSED_ON = ("n_steps", "batch_size", "n_epochs", "ent_coef", "clip_range", "gae_lambda")


class WithExtras(Sb3Clusters):
    """Each observation as one flat vector: the rows, then the learner's extras."""

    def __init__(self, clusters: vector_env, learner: Ppo) -> None:
        super().__init__(clusters)
        self.extras = learner.extras
        self.width = learner.simulation.choices * learner.simulation.width + learner.extra_width()
        self.observation_space = Box(-np.inf, np.inf, (self.width,), np.float32)

    def observation(self, rows: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        parts = rows.reshape(self.num_envs, -1), self.extras(self.clusters, info)
        self.shown = np.concatenate(parts, axis=1, dtype=np.float32)
        return self.shown

    def final_observation(self, index: int, info: dict[str, Any]) -> np.ndarray:
        """The last decision again, with the extras that it had."""
        return self.shown[index]


class ActorCritic(BasePolicy):
    """The logits are minus the scores, so the least valuable row is the likeliest to be dropped."""

    def __init__(
        self, observation_space: Any, action_space: Any, schedule: Any, learner: Ppo, use_sde: bool
    ) -> None:
        super().__init__(observation_space, action_space)
        self.scorer, self.critic, self.unpack = learner.scorer, learner.critic(), learner.unpack
        self.shape = (int(action_space.n), learner.simulation.width)
        self.rng, self.exported = learner.seeds, learner.policy
        self.register_buffer("return_scale", torch.zeros(()))
        self.log_sharpness = torch.nn.Parameter(torch.ones(()))
        self.optimizer = torch.optim.Adam(self.parameters(), schedule(1), eps=1e-5, fused=True)

    def parts(self, observations: Tensor) -> tuple[Tensor, Tensor | None, Tensor | None]:
        width = self.shape[0] * self.shape[1]
        return observations[:, :width].unflatten(1, self.shape), *self.unpack(
            observations[:, width:]
        )

    def sampler(self) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """Gives actions, drawn by the Gumbel-max trick with the present weights, and logits."""
        policy, sharpness = self.exported(), self.log_sharpness.exp().item()

        def draw(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows, agent, _ = self.parts(torch.from_numpy(observations))
            logits = -sharpness * policy.scores(rows.numpy(), 0 if agent is None else agent.numpy())
            logits = np.where(rows.numpy()[..., FREES] > 0, logits, MASKED)
            return (logits + self.rng.gumbel(size=logits.shape)).argmax(axis=1), logits

        return draw

    def judge(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The log-probability of each action, and the value."""
        rows, agent, context = self.parts(observations)
        logits = torch.where(
            legal(rows), -self.log_sharpness.exp() * self.scorer(rows, agent), MASKED
        )
        return logits.log_softmax(dim=1), self.critic(rows, agent, context)

    def evaluate_actions(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        log_chances, values = self.judge(observations)
        entropy = -(log_chances.exp() * log_chances).sum(dim=1)
        return values, log_chances.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, observations: Tensor) -> Tensor:
        return self.critic(*self.parts(observations))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        log_chances = self.judge(observation)[0]
        return (
            log_chances.argmax(dim=1) if deterministic else log_chances.exp().multinomial(1)[:, 0]
        )
