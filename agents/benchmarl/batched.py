"""Several `parallel_env`s as one TorchRL environment."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from torch import Tensor
from torchrl.data import Composite, Unbounded

from ..adapters.rounds import Rounds
from ..learners.mappo import STATE_SPREAD
from ..networks import standardise
from .batched_env import GROUP, BatchedEnv


def observed(rows: Tensor, masks: Tensor, acting: Tensor) -> dict[str, Tensor]:
    """A group's entries. The rows are standardised and flat, and the masked ones are zeros."""
    shown = standardise(rows) * (masks[..., : rows.shape[-2]] & acting[..., None])[..., None]
    return {
        "observation": shown.flatten(-2),
        "acting": acting[..., None].float(),
        "action_mask": masks,
    }


def observation_spec(agents: int, shape: tuple[int, ...]) -> Composite:
    flat = Unbounded((agents, shape[0] * shape[1]))
    return Composite(observation=flat, acting=Unbounded((agents, 1)), shape=(agents,))


class BatchedRounds(BatchedEnv):
    """TorchRL's own PettingZoo wrapper would take most of a step, and has no segments."""

    def __init__(self, copies: list[Rounds], seed: int | None) -> None:
        first = copies[0].env
        names, simulation = first.possible_agents, first.simulation
        seen = observation_spec(len(names), simulation.observation_space().shape)
        super().__init__(len(copies), names, seen, simulation.action_space(), first.state_space)
        self.copies = copies
        self._set_seed(seed)

    def _set_seed(self, seed: int | None) -> None:
        self.next_seeds = dict(enumerate(self._seeds_from(seed)))

    def _reset(self, tensordict: TensorDict | None, **_: Any) -> TensorDict:
        chosen = None if tensordict is None else tensordict.get("_reset", None)
        for index, copy in enumerate(self.copies):
            if chosen is None or chosen[index]:
                copy.reset(self.next_seeds.pop(index, None))
        return self._as_tensordict([False] * len(self.copies))

    def _step(self, tensordict: TensorDict) -> TensorDict:
        actions = tensordict[GROUP, "action"].tolist()
        rewards, ended = zip(*map(Rounds.step, self.copies, actions), strict=True)
        reward = torch.from_numpy(np.array(rewards))[..., None]
        return self._as_tensordict(ended).set((GROUP, "reward"), reward)

    def _as_tensordict(self, ended: Any) -> TensorDict:
        parts = [(one.rows, one.masks, one.acting, one.env.state()) for one in self.copies]
        *seen, state = (torch.from_numpy(np.array(part)) for part in zip(*parts, strict=True))
        return self._packed(observed(*seen), state / STATE_SPREAD, ended)
