"""A BenchMARL model for time slots, which treats every row alike."""

from dataclasses import dataclass
from typing import Any

import torch
from benchmarl.models.common import Model, ModelConfig
from tensordict import TensorDictBase
from torch import nn

from leafcache.envs import OWN_PLACEMENT_COLUMNS, PLACEMENT_COLUMNS, InputError

from .model import require_silence


class SlotModel(Model):
    """One small network gives each row a number, and their mean gives the cache's value.

    For scores, that number is the mean of a Gaussian. A swap's logit or Q-value is the cache's
    value, plus the candidate's number, less the held item's. A critic has only the value.
    """

    def __init__(self, hidden: int, **others: Any) -> None:
        super().__init__(**others)
        if self.centralised or not self.share_params:
            raise InputError(
                "SlotModelConfig is for one network that all caches share, each on its own "
                "observation; give a centralised critic another model"
            )
        seen = self.input_spec[self.agent_group]
        self.held_rows = seen["held"].shape[-1]
        self.rows = self.held_rows + seen["candidates"].shape[-1]
        self.is_swap = len(self.action_spec[self.agent_group, "action"].shape) == 1
        columns = seen["observation"].shape[-1] // self.rows
        require_silence(columns, PLACEMENT_COLUMNS, OWN_PLACEMENT_COLUMNS)
        self.embed = nn.Sequential(
            nn.Linear(columns, hidden), nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU()
        )
        self.score, self.value = nn.Linear(hidden, 1), nn.Linear(hidden, 1)
        self.spread = nn.Parameter(torch.zeros(()))  # before BenchMARL's softplus
        self.to(self.device)

    def _forward(self, tensordict: TensorDictBase) -> TensorDictBase:
        rows = tensordict[self.agent_group, "observation"].unflatten(-1, (self.rows, -1))
        embedded = self.embed(rows)
        output, scores = self.value(embedded.mean(-2)), self.score(embedded)[..., 0]
        if self.output_leaf_spec.shape[-1] > 1 and self.is_swap:
            swaps = scores[..., None, self.held_rows :] - scores[..., : self.held_rows, None]
            output = output + nn.functional.pad(swaps.flatten(-2), (1, 0))
        elif self.output_leaf_spec.shape[-1] > 1:
            output = torch.cat([scores, self.spread.expand_as(scores)], dim=-1)
        return tensordict.set(self.out_key, output)


@dataclass
class SlotModelConfig(ModelConfig):
    """A model for policies in time slots, and for critics that are not centralised.

    Args:
        hidden: the width of its layers.
    """

    hidden: int = 32

    @staticmethod
    def associated_class() -> type[Model]:
        return SlotModel
