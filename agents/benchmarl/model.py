"""A recurrent BenchMARL model that, like leafcache's own, treats every row alike."""

from dataclasses import dataclass
from typing import Any

import torch
from benchmarl.models.common import Model, ModelConfig
from tensordict import TensorDictBase
from torch import Tensor, nn
from torchrl.data import Composite, Unbounded
from torchrl.modules import GRUCell  # unlike torch's, it can be vectorised with vmap

from leafcache.envs import COLUMNS, DIGEST_COLUMNS, OWN_COLUMNS, InputError

MEMORY = "_memory_rows"  # TorchRL stores no key that starts so, which tells training from acting


def require_silence(columns: int, common: tuple[str, ...], own: tuple[str, ...]) -> None:
    """Our models have one number for each row, and so none for a message."""
    if columns not in map(len, (common, own, own + DIGEST_COLUMNS)):
        raise InputError('this model cannot send messages; use one of BenchMARL\'s, such as "mlp"')


class RowModel(Model):
    """A cache's decisions pass through a GRU, whose state does not change while the cache is idle.

    An action's logit or value is one number from that state, and one from its row and the state.
    A critic has only the first.
    """

    def __init__(self, hidden: int, **others: Any) -> None:
        super().__init__(**others)
        if self.centralised or not self.share_params:
            raise InputError(
                "RowModelConfig is for one network that all caches share, each on its own "
                "observation; give a centralised critic another model"
            )
        group = self.agent_group
        self.choices = self.action_spec[group, "action"].space.n
        columns = self.input_spec[group, "observation"].shape[-1] // self.choices
        require_silence(columns, COLUMNS, OWN_COLUMNS)
        self.in_keys += ["is_init", (group, MEMORY)]
        self.embed = nn.Sequential(nn.Linear(columns, hidden), nn.ReLU())
        self.cell, self.value = GRUCell(2 * hidden, hidden), nn.Linear(hidden, 1)
        self.of_row, self.of_memory = nn.Linear(hidden, hidden), nn.Linear(hidden, hidden)
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(hidden, 1, bias=False))
        self.to(self.device)

    def _forward(self, tensordict: TensorDictBase) -> TensorDictBase:
        group = self.agent_group
        seen = tensordict[group, "observation"], tensordict[group, "acting"], tensordict["is_init"]
        memory = tensordict.get((group, MEMORY), None)
        output, states = self.compute(*seen, memory)
        if memory is not None:
            tensordict["next", group, MEMORY] = states
        return tensordict.set(self.out_key, output)

    def compute(
        self, flat: Tensor, acts: Tensor, starts: Tensor, memory: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """The output and the next memory: of one round or, with no `memory`, of [batch, time]."""
        rows, acting = flat.unflatten(-1, (self.choices, -1)), acts[..., 0] > 0
        summary = torch.stack([rows[..., 0, :], rows[..., 1:, :].mean(-2)], -2)
        steps = self.embed(summary).flatten(-2), acting, starts
        if memory is not None:
            states = self._advanced(memory, *steps)
        else:
            each = [flat.new_zeros((len(acting), self.n_agents, self.cell.hidden_size))]
            for step in zip(*(part.unbind(1) for part in steps), strict=True):
                each.append(self._advanced(each[-1], *step))
            states = torch.stack(each[1:], 1)
        output = self.value(states)
        if self.output_leaf_spec.shape[-1] > 1:
            scores = output.new_zeros((*acting.shape, self.choices))
            joint = self.of_row(self.embed(rows[acting])) + self.of_memory(states[acting])[:, None]
            scores[acting] = self.score(joint)[..., 0]
            output = output + scores
        return output, states

    def _advanced(self, state: Tensor, decisions: Tensor, acting: Tensor, starts: Tensor) -> Tensor:
        state = state * ~starts[..., None]
        after = self.cell(decisions.flatten(0, -2), state.flatten(0, -2)).view_as(state)
        return torch.where(acting[..., None], after, state)


@dataclass
class RowModelConfig(ModelConfig):
    """A model for `LeafcacheTask`'s policies, and for critics that are not centralised.

    BenchMARL's own models see one flat vector, and must learn each row's meaning separately.

    Args:
        hidden: the width of its layers and of its memory.
    """

    hidden: int = 32

    @staticmethod
    def associated_class() -> type[Model]:
        return RowModel

    @property
    def is_rnn(self) -> bool:
        return True

    def get_model_state_spec(self, model_index: int = 0) -> Composite:
        return Composite({MEMORY: Unbounded((self.hidden,))})
