"""A `placement_vector_env` as a TorchRL environment."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from torch import Tensor
from torchrl.data import Composite, Unbounded

from leafcache.envs import placement_vector_env

from ..adapters.rounds import checked_limit, require_training_env
from ..networks import standardise
from .batched_env import GROUP, BatchedEnv


def observed_slot(rows: Tensor, held_rows: int) -> dict[str, Tensor]:
    """A group's entries: the rows, standardised and flat, and which of them are in use."""
    used = rows.any(-1).float()
    return {
        "observation": (standardise(rows) * used[..., None]).flatten(-2),
        "held": used[..., :held_rows],
        "candidates": used[..., held_rows:],
    }


def slot_observation_spec(agents: int, shape: tuple[int, ...], held_rows: int) -> Composite:
    entries = observed_slot(torch.zeros(agents, *shape), held_rows).items()
    return Composite({key: Unbounded(entry.shape) for key, entry in entries}, shape=(agents,))


class BatchedSlots(BatchedEnv):
    """An episode is truncated after `limit` time slots, and the next one continues it."""

    def __init__(self, vector: placement_vector_env, limit: int, seed: int | None) -> None:
        require_training_env(vector, placement_vector_env, "BenchMARL")
        count, names, first = vector.num_envs, vector.possible_agents, vector.simulations[0]
        seen = slot_observation_spec(len(names), first.observation_space().shape, vector.held_rows)
        super().__init__(count, names, seen, first.action_space(), vector.single_state_space)
        self.vector, self.limit = vector, checked_limit(limit)
        self.taken, self.ended = np.zeros(count, int), np.ones(count, bool)
        self._set_seed(seed)

    def _set_seed(self, seed: int | None) -> None:
        self.seeds: Any = self._seeds_from(seed)
        self.ended[:] = True

    def _reset(self, tensordict: TensorDict | None, **_: Any) -> TensorDict:
        chosen = None if tensordict is None else tensordict.get("_reset", None)
        self.taken[slice(None) if chosen is None else chosen.flatten().numpy()] = 0
        if self.ended.any():
            self.seen = self.vector.reset(seed=self.seeds, options={"reset_mask": self.ended})
            self.seeds, self.ended = None, np.zeros_like(self.ended)
        return self._as_tensordict(self.ended)

    def _step(self, tensordict: TensorDict) -> TensorDict:
        rows, rewards, _, self.ended, info = self.vector.step(tensordict[GROUP, "action"].detach())
        self.seen, self.taken = (rows, info), self.taken + 1
        shape = len(rewards), len(self.names), 1
        reward = torch.from_numpy(rewards).float().view(len(rewards), -1, 1).expand(shape).clone()
        result = self._as_tensordict(self.ended | (self.taken >= self.limit))
        return result.set((GROUP, "reward"), reward)

    def _as_tensordict(self, ended: np.ndarray) -> TensorDict:
        rows, info = self.seen
        seen = observed_slot(torch.from_numpy(rows), self.vector.held_rows)
        if "action_mask" in info:
            seen["action_mask"] = torch.from_numpy(info["action_mask"].view(bool))
        state = torch.from_numpy(self.vector.state()).view(len(ended), len(self.names), -1)
        state[..., 1:] = standardise(state[..., 1:]) * (state[..., :1] > 0)
        return self._packed(seen, state.flatten(1), ended)
