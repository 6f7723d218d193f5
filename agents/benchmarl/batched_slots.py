"""A `placement_vector_env` as a TorchRL environment, with the keys that BenchMARL reads."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from torch import Tensor
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from leafcache.envs import InputError, placement_vector_env

from ..adapters.rounds import require_training_env
from ..networks import standardise
from .batched import ENDS, GROUP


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


def action_spec(agents: int, space: Any) -> Any:
    if space.shape:
        return Bounded(float(space.low[0]), float(space.high[0]), (agents, *space.shape))
    return Categorical(int(space.n), (agents,))


class BatchedSlots(EnvBase):
    """An episode is truncated after `limit` time slots, and the next one continues it."""

    def __init__(self, vector: placement_vector_env, limit: int, seed: int | None) -> None:
        require_training_env(vector, placement_vector_env, "BenchMARL")
        if type(limit) is not int or limit < 1:
            raise InputError(f"episode_limit must be a whole number from 1 up, not {limit!r}")
        super().__init__(batch_size=[count := vector.num_envs])
        self.vector, self.limit, self.names = vector, limit, vector.possible_agents
        agents, first = len(self.names), vector.simulations[0]

        def batched(group: Composite, **others: Any) -> Composite:
            return Composite({GROUP: group, **others}).expand(count)

        seen = slot_observation_spec(agents, first.observation_space().shape, vector.held_rows)
        if vector.action == "swap":
            seen["action_mask"] = Categorical(2, (agents, first.swaps), dtype=torch.bool)
        self.observation_spec = batched(seen, state=Unbounded(vector.single_state_space.shape))
        action = action_spec(agents, first.action_space())
        self.action_spec = batched(Composite(action=action, shape=(agents,)))
        self.reward_spec = batched(Composite(reward=Unbounded((agents, 1)), shape=(agents,)))
        ends = {key: Categorical(2, (1,), dtype=torch.bool) for key in ENDS}
        self.done_spec = Composite(ends).expand(count)
        self.taken, self.ended = np.zeros(count, int), np.ones(count, bool)
        self._set_seed(seed)

    def _set_seed(self, seed: int | None) -> None:
        self.seeds: Any = np.random.default_rng(seed).integers(2**63, size=len(self.ended)).tolist()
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
        (rows, info), shape = self.seen, [len(ended), len(self.names)]
        seen = observed_slot(torch.from_numpy(rows), self.vector.held_rows)
        if "action_mask" in info:
            seen["action_mask"] = torch.from_numpy(info["action_mask"].view(bool))
        state = torch.from_numpy(self.vector.state()).view(*shape, -1)
        state[..., 1:] = standardise(state[..., 1:]) * (state[..., :1] > 0)
        done = torch.tensor(ended)[:, None]
        ends = dict(zip(ENDS, (done, torch.zeros_like(done), done.clone()), strict=True))
        entries = {GROUP: TensorDict(seen, shape), "state": state.flatten(1), **ends}
        return TensorDict(entries, self.batch_size)
