"""stable-baselines3's PPO, with one network that acts for every cache."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium.spaces import Box
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, conint
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor

from leafcache.agents import policy_of
from leafcache.envs import require_memory, vector_env

from ..adapters.sb3 import Sb3VecEnv
from ..networks import MASKED, Critic, legal
from ..policies.scoring import FREES
from .batched_ppo import BatchedPPO, UncopiedBuffer
from .step_rewards import STAGGER_TIME_CONSTANT, Share, StepRewardLearner


class Ppo(StepRewardLearner):
    """Variants add to each observation what only training needs: `extras`, which `unpack` reads."""

    defaults: ClassVar[Mapping[str, Any]] = {
        **StepRewardLearner.defaults,
        "n_steps": 256,
        "n_epochs": 3,
        "ent_coef": 0.01,
        "clip_range": 0.2,
        "gae_lambda": 0.95,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **StepRewardLearner.hyperparameter_types,
        "n_steps": conint(ge=2, le=1 << 16),
        "n_epochs": PositiveInt,
        "ent_coef": NonNegativeFloat,
        "clip_range": PositiveFloat,
        "gae_lambda": Share,
    }

    def setup(self) -> None:
        settings, vector = self.settings, WithExtras(self.make_vector_env(), self)
        rollout = settings.n_steps * settings.num_envs * vector.width
        require_memory(8 * rollout, "a rollout", "lower n_steps or num_envs")
        vector.set_options({"stagger": STAGGER_TIME_CONSTANT})
        self.ppo = BatchedPPO(
            ActorCritic,  # type: ignore[arg-type]
            vector,
            gamma=self.discount,
            policy_kwargs={"learner": self},
            rollout_buffer_class=UncopiedBuffer,
            seed=self.next_seed(),
            device=self.device,
            **{name: getattr(settings, name) for name in PPO_SETTINGS},
        )
        self.ppo.set_logger(Logger(None, []))
        self.actor_critic, self.optimizer = self.ppo.policy, self.ppo.policy.optimizer

    def extra_width(self) -> int:
        return 0

    def extras(self, vector: vector_env, info: dict[str, Any]) -> np.ndarray:
        return np.empty((vector.num_envs, 0), dtype=np.float32)

    def unpack(self, extras: Tensor) -> tuple[Tensor | None, Tensor | None]:
        """Whose network decides, and the critic's context."""
        return None, None

    def critic(self) -> Critic:
        networks = len(self.agents) if self.network_for_each_cache else 1
        return Critic(self.settings.hidden, self.observation_space.shape[1], networks)

    def learn(self, budget: int) -> dict[str, float]:
        rate, rollout = self.learning_rate(budget), self.settings.n_steps * self.settings.num_envs
        self.ppo.lr_schedule = lambda _: rate
        self.ppo.learn(rollout, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        self.steps += rollout
        logged = self.ppo.logger.name_to_value
        names = ("policy_gradient_loss", "value_loss", "entropy_loss", "approx_kl")
        return {name: float(logged[f"train/{name}"]) for name in names}


PPO_SETTINGS = ("n_steps", "batch_size", "n_epochs", "ent_coef", "clip_range", "gae_lambda")


class WithExtras(Sb3VecEnv):
    """Each observation as one flat vector: the rows, then the learner's extras."""

    def __init__(self, vector: vector_env, learner: Ppo) -> None:
        super().__init__(vector)
        self.extras = learner.extras
        self.width = int(np.prod(learner.observation_space.shape)) + learner.extra_width()
        self.observation_space = Box(-np.inf, np.inf, (self.width,), np.float32)

    def observation(self, rows: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        parts = rows.reshape(self.num_envs, -1), self.extras(self.vector, info)
        self.shown = np.concatenate(parts, axis=1, dtype=np.float32)
        return self.shown

    def final_observation(self, index: int, info: dict[str, Any]) -> np.ndarray:
        """The last decision again, with the extras that it had."""
        return self.shown[index]


class ActorCritic(BasePolicy):
    """The logits are minus the scores, so the row of least value is most likely dropped."""

    def __init__(
        self, observation_space: Any, action_space: Any, schedule: Any, learner: Ppo, use_sde: bool
    ) -> None:
        super().__init__(observation_space, action_space)
        self.scorer, self.critic, self.unpack = learner.model, learner.critic(), learner.unpack
        self.shape, self.learner = learner.observation_space.shape, learner
        self.register_buffer("return_scale", torch.zeros(()))
        self.log_sharpness = torch.nn.Parameter(torch.ones(()))
        self.optimizer = learner.adam(self)
        self.optimizer.param_groups[0]["eps"] = 1e-5

    def parts(self, observations: Tensor) -> tuple[Tensor, Tensor | None, Tensor | None]:
        width = self.shape[0] * self.shape[1]
        return observations[:, :width].unflatten(1, self.shape), *self.unpack(
            observations[:, width:]
        )

    def sampler(self) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """Gives actions, drawn by the Gumbel-max trick with the present weights, and logits."""
        learner, sharpness = self.learner, self.log_sharpness.exp().item()
        scores = policy_of(learner).compile(learner.scenario)

        def draw(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows, agent, _ = self.parts(torch.from_numpy(observations))
            masks, agents = rows.numpy()[..., FREES] > 0, 0 if agent is None else agent.numpy()
            logits = np.where(masks, -sharpness * scores(rows.numpy(), masks, agents), MASKED)
            return (logits + learner.rng.gumbel(size=logits.shape)).argmax(axis=1), logits

        return draw

    def log_probs_and_values(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The log-probability of each action, and the value."""
        rows, agent, context = self.parts(observations)
        mask = legal(rows)
        scores = self.learner.scores(rows, mask) if agent is None else self.scorer(rows, agent)
        logits = torch.where(mask, -self.log_sharpness.exp() * scores, MASKED)
        return logits.log_softmax(dim=1), self.critic(rows, agent, context)

    def evaluate_actions(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        log_probs, values = self.log_probs_and_values(observations)
        entropy = -(log_probs.exp() * log_probs).sum(dim=1)
        return values, log_probs.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, observations: Tensor) -> Tensor:
        return self.critic(*self.parts(observations))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        log_probs = self.log_probs_and_values(observation)[0]
        return log_probs.argmax(dim=1) if deterministic else log_probs.exp().multinomial(1)[:, 0]
