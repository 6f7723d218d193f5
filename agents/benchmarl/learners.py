"""BenchMARL's VDN, QMIX, IPPO and MAPPO as `Learner`s. The algorithms are all BenchMARL's."""

import contextlib
import io
import logging
import warnings
from collections.abc import Mapping
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Literal

import torch
from benchmarl.algorithms import IppoConfig, MappoConfig, QmixConfig, VdnConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import GruConfig, MlpConfig
from benchmarl.models.common import ModelConfig
from pydantic import confloat
from tensordict import TensorDictBase
from torch import Tensor, nn
from torchrl.data import Composite, Unbounded
from torchrl.modules import EGreedyModule

from leafcache.envs import InputError, InputWarning, Scenario

from ..learner import Learner, check_budget
from .batched import observation_spec
from .batched_env import GROUP, action_spec
from .batched_slots import slot_observation_spec
from .model import RowModelConfig
from .policy import actor_of, best_actions
from .slot_model import SlotModelConfig
from .task import LeafcacheTask

ENDLESS = 10**12  # frames; it is `train` that ends a run


class ResumableExperiment(Experiment):
    """An experiment that continues where it stopped, each time it is run."""

    def close(self) -> None:
        pass


class StandardRewards(Callback):
    """Standardises rewards to (r - mean) / std. A critic would take long to learn the mean."""

    def __init__(self, moments: Tensor) -> None:
        super().__init__()
        self.moments = moments  # the rewards' count, sum and sum of squares

    def on_batch_collected(self, batch: TensorDictBase) -> None:
        rewards = batch["next", GROUP, "reward"]
        self.moments += torch.stack([(rewards.double() ** power).sum() for power in range(3)])
        mean, square = (self.moments[1:] / self.moments[0]).tolist()
        rewards.sub_(mean).div_(max(square - mean**2, 1e-12) ** 0.5)


class BenchmarlLearner(Learner):
    algorithm: ClassVar[Any]
    in_rounds = True
    defaults: ClassVar[Mapping[str, Any]] = {
        "model": "rows",
        "hidden": 32,
        "reward": "differential",
        "gamma": 0.99,
        "learning_rate": 0.002,
        "num_envs": 12,
        "episode_limit": 32,
        "updates": 4,  # after each segment of `episode_limit` rounds
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        "model": Literal["rows", "gru", "mlp"],
        "gamma": confloat(ge=0, le=1),
        "gae_lambda": confloat(ge=0, le=1),
    }

    in_slots_defaults: ClassVar[Mapping[str, Any]] = {
        "action": "swap",  # with "scores", MAPPO saves half as much
        "reward": "shared",
        "gamma": 0.5,
        "num_envs": 4,
        "episode_limit": 8,
    }

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """A time slot is as long as hundreds of rounds."""
        if scenario.slots and issubclass(cls, Vdn) and given.get("action") == "scores":
            raise InputError('VDN and QMIX need discrete actions, so action must be "swap"')
        return cls.in_slots_defaults if scenario.slots else {}

    def model_config(self, name: str) -> ModelConfig:
        hidden = self.settings.hidden
        if name == "gru":
            return replace(GruConfig.get_from_yaml(), hidden_size=hidden, mlp_num_cells=[hidden])
        if name == "mlp":
            return replace(MlpConfig.get_from_yaml(), num_cells=[hidden, hidden])
        return (SlotModelConfig if self.scenario.slots else RowModelConfig)(hidden)

    def critic_config(self) -> ModelConfig:
        return self.model_config(self.settings.model)

    def algorithm_config(self) -> Any:
        return self.algorithm.get_from_yaml()

    def network(self) -> nn.Module:
        """The actor as the experiment builds it. Scoring needs no more."""
        agents, shape = len(self.agents), self.observation_space.shape
        action = action_spec(agents, self.action_space)
        outputs = 2 * shape[0] if self.action_space.shape else int(self.action_space.n)
        if self.scenario.slots:
            seen = slot_observation_spec(agents, shape, self.held_rows)
        else:
            seen = observation_spec(agents, shape)

        def group(**entries: Any) -> Composite:
            return Composite({GROUP: Composite(entries, shape=(agents,))})

        self.actor_config = self.model_config(self.settings.model)
        return self.actor_config.get_model(
            input_spec=Composite({GROUP: seen}),
            output_spec=group(logits=Unbounded((agents, outputs))),
            action_spec=group(action=action),
            agent_group=GROUP,
            n_agents=agents,
            input_has_agent_dim=True,
            centralised=False,
            share_params=True,
            device="cpu",
        )

    def setup(self) -> None:
        settings, options = self.settings, self.env_options | {"reward": self.settings.reward}
        self.rewards = nn.Module()
        self.rewards.register_buffer("moments", moments := torch.zeros(3, dtype=torch.float64))
        with TemporaryDirectory(prefix="leafcache-") as folder, _quiet():
            self.experiment = ResumableExperiment(
                LeafcacheTask(self.scenario, None, options, settings.episode_limit),
                self.algorithm_config(),
                self.actor_config,
                int(self.rng.integers(2**31)),
                replace(self.experiment_config(), save_folder=folder),
                self.critic_config(),
                [StandardRewards(moments)],
            )
        self.model, self.loss = actor_of(self.experiment), self.experiment.losses[GROUP]
        for name, optimizer in self.experiment.optimizers[GROUP].items():
            setattr(self, f"{name}_optimizer", optimizer)  # so that it is checkpointed

    def experiment_config(self) -> ExperimentConfig:
        settings = self.settings
        frames = settings.num_envs * settings.episode_limit
        return replace(
            ExperimentConfig.get_from_yaml(),
            train_device=str(self.device),
            gamma=settings.gamma,
            lr=settings.learning_rate,
            max_n_frames=ENDLESS,
            on_policy_n_envs_per_worker=settings.num_envs,
            on_policy_collected_frames_per_batch=frames,
            on_policy_minibatch_size=frames,
            on_policy_n_minibatch_iters=settings.updates,
            off_policy_n_envs_per_worker=settings.num_envs,
            off_policy_collected_frames_per_batch=frames,
            off_policy_train_batch_size=frames,
            off_policy_n_optimizer_steps=settings.updates,
            off_policy_memory_size=getattr(settings, "buffer_size", frames),
            polyak_tau=getattr(settings, "tau", 1.0),
            evaluation=False,
            evaluation_episodes=1,
            render=False,
            loggers=[],
            create_json=False,
        )

    def learn(self, budget: int) -> dict[str, float]:
        experiment, left = self.experiment, 1 - self.steps / budget
        for optimizer in experiment.optimizers[GROUP].values():
            optimizer.param_groups[0]["lr"] = self.settings.learning_rate * max(0.02, left)
        for module in experiment.policy.modules():
            if isinstance(module, EGreedyModule):  # BenchMARL's schedule counts rounds
                module.eps.fill_(self.settings.epsilon * max(0.05, 2 * left - 1))
        if self.device.type != "cpu":  # the collector then has a copy of the policy
            experiment.collector.update_policy_weights_()
        experiment.config.max_n_iters = experiment.n_iters_performed + 1
        experiment.seed = int(self.rng.integers(2**31))
        with _quiet():
            experiment.run()
        return {"rounds": experiment.total_frames}

    def act_in_round(self, rows: Tensor, masks: Tensor, memory: Any) -> tuple[Any, Any]:
        limit = self.settings.episode_limit
        return best_actions(self.model, self.actor_config, limit, rows, masks, memory)


class Vdn(BenchmarlLearner):
    algorithm = VdnConfig
    defaults: ClassVar[Mapping[str, Any]] = {
        **BenchmarlLearner.defaults,
        "buffer_size": 10_000,
        "epsilon": 0.5,
        "tau": 0.02,
    }
    in_slots_defaults: ClassVar[Mapping[str, Any]] = {
        **BenchmarlLearner.in_slots_defaults,
        "buffer_size": 2_000,
    }


class Qmix(Vdn):
    algorithm = QmixConfig


class Ippo(BenchmarlLearner):
    algorithm = IppoConfig
    defaults: ClassVar[Mapping[str, Any]] = {
        **BenchmarlLearner.defaults,
        "ent_coef": 0.001,
        "gae_lambda": 0.9,
    }

    def algorithm_config(self) -> Any:
        own = {"entropy_coef": self.settings.ent_coef, "lmbda": self.settings.gae_lambda}
        # Only the order of scores matters, so they need no squashing into the action's bounds.
        return replace(super().algorithm_config(), use_tanh_normal=False, **own)


class Mappo(Ippo):
    algorithm = MappoConfig

    def critic_config(self) -> ModelConfig:
        """The global state has no rows."""
        is_recurrent = self.model_config(self.settings.model).is_rnn
        return self.model_config("gru" if is_recurrent else "mlp")


@check_budget.register
def _warn_of_unseen_requests(learner: BenchmarlLearner, requests: int) -> None:
    """Every environment copy replays a trace from its first request."""
    if not learner.scenario.workload.recorded:
        return
    copies, length = learner.settings.num_envs, learner.scenario.episode(split="train").requests
    if copies > 1 and copies * length > requests:
        warnings.warn(
            f"{copies} environment copies share a budget of {requests:,} requests, so they "
            f"reach only the first {requests // copies:,} of the trace's {length:,} training "
            f"requests; lower num_envs to {max(1, requests // length)}",
            InputWarning,
            stacklevel=1,
        )


@contextlib.contextmanager
def _quiet() -> Any:
    """BenchMARL draws a progress bar of its own, and TorchRL warns of how BenchMARL uses it."""
    logging.getLogger("torchrl").setLevel(logging.WARNING)  # it logs to standard output
    with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
