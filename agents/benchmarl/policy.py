"""A model that BenchMARL trained, as a policy."""

from typing import Any

import numpy as np
import torch
from benchmarl.experiment import Experiment
from benchmarl.models import Gnn
from benchmarl.models.common import Model, ModelConfig
from tensordict import TensorDict
from torch import Tensor

from leafcache.envs import InputError

from ..learner import option_names
from .batched import observed
from .batched_env import GROUP
from .batched_slots import observed_slot
from .model import MEMORY, RowModel
from .task import LeafcacheTask

Memory = tuple[int, dict[str, Tensor]] | None  # the rounds so far, and the recurrent state


def best_actions(
    model: Model, config: ModelConfig, limit: int, rows: Tensor, masks: Tensor, memory: Memory
) -> tuple[Any, Memory]:
    """The recurrent state is reset every `limit` rounds, as it did in training."""
    if memory is None:
        spec = config._get_model_state_spec_inner(group=GROUP)
        memory = 0, dict(spec.zero((1, len(rows))).items())
    rounds, state = memory
    if (held := model.input_spec[GROUP].get("held", None)) is not None:
        seen = observed_slot(rows[None], held.shape[-1])
    else:
        seen = observed(rows[None], masks[None], masks[None, :, 1])
    starts = torch.tensor([[rounds % limit == 0]])
    if isinstance(model, RowModel):  # a TensorDict would take most of the time
        output, after = model.compute(seen["observation"], seen["acting"], starts, state[MEMORY])
        state = {MEMORY: after}
    else:
        group = TensorDict(seen | state, [1, len(rows)])
        answer = model(TensorDict({GROUP: group, "is_init": starts}, [1]))
        output, state = answer[model.out_key], {key: answer["next", GROUP, key] for key in state}
    if output.shape[-1] != masks.shape[-1]:  # the scores' means, and then their spreads
        return output[0, :, : masks.shape[-1]].numpy(), (rounds + 1, state)
    return output[0].masked_fill(~masks, -np.inf).argmax(-1).tolist(), (rounds + 1, state)


def actor_of(experiment: Experiment) -> Model:
    return next(module for module in experiment.policy.modules() if isinstance(module, Model))


class ExperimentPolicy:
    def __init__(self, experiment: Experiment, env_options: dict[str, Any]) -> None:
        self.model, self.config = actor_of(experiment), experiment.model_config
        self.limit, self.env_options = experiment.max_steps, env_options
        self.env_interface = "placement_env" if experiment.task.scenario.slots else "parallel_env"
        self.memory: Memory = None

    def reset(self) -> None:
        self.memory = None

    @torch.no_grad()
    def act_in_round(self, rows: np.ndarray, masks: np.ndarray) -> Any:
        shown = torch.from_numpy(rows), torch.from_numpy(masks)
        actions, self.memory = best_actions(
            self.model, self.config, self.limit, *shown, self.memory
        )
        return actions


def as_policy(experiment: Experiment) -> ExperimentPolicy:
    """Make a policy that `compare` scores as it was trained, in the task's game and view.

    Args:
        experiment: one on a `LeafcacheTask`, on the CPU. The policy takes its best legal action.
    """
    if not isinstance(experiment.task, LeafcacheTask):
        raise InputError("the experiment's task is not a LeafcacheTask")
    options = experiment.task.config["env_options"]
    pools = any(isinstance(module, Gnn) for module in experiment.policy.modules())
    if pools and options.get("view", "cluster") != "cluster":
        raise InputError('a GNN passes messages between the caches, so it needs view="cluster"')
    names = *option_names(bool(experiment.task.scenario.slots)), "messages"
    return ExperimentPolicy(experiment, {key: options[key] for key in names if key in options})
