"""Several `parallel_env`s as one TorchRL environment, with the keys that BenchMARL reads."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from torch import Tensor
from torchrl.data import Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from ..adapters.rounds import Rounds
from ..learners.mappo import STATE_SPREAD
from ..networks import standardise

GROUP = "caches"
ENDS = ("done", "terminated", "truncated")


def observed(rows: Tensor, masks: Tensor, acting: Tensor) -> dict[str, Tensor]:
    """A group's entries. The rows are standardised and flat, and the masked ones are zeros."""
    shown = standardise(rows) * (masks & acting[..., None])[..., None]
    return {
        "observation": shown.flatten(-2),
        "acting": acting[..., None].float(),
        "action_mask": masks,
    }


def observation_spec(agents: int, shape: tuple[int, ...]) -> Composite:
    flat = Unbounded((agents, shape[0] * shape[1]))
    return Composite(observation=flat, acting=Unbounded((agents, 1)), shape=(agents,))


class BatchedRounds(EnvBase):
    """TorchRL's own PettingZoo wrapper would take most of a step, and has no segments."""

    def __init__(self, copies: list[Rounds], seed: int | None) -> None:
        super().__init__(batch_size=[len(copies)])
        self.copies, first = copies, copies[0].env
        self.names = first.possible_agents
        self.agents = agents = len(self.names)
        shape = first.simulation.observation_space().shape

        def batched(group: Composite, **others: Any) -> Composite:
            return Composite({GROUP: group, **others}).expand(len(copies))

        seen = observation_spec(agents, shape)
        seen["action_mask"] = Categorical(2, (agents, shape[0]), dtype=torch.bool)
        self.observation_spec = batched(seen, state=Unbounded(first.state_space.shape))
        self.action_spec = batched(
            Composite(action=Categorical(shape[0], (agents,)), shape=(agents,))
        )
        self.reward_spec = batched(Composite(reward=Unbounded((agents, 1)), shape=(agents,)))
        ends = {key: Categorical(2, (1,), dtype=torch.bool) for key in ENDS}
        self.done_spec = Composite(ends).expand(len(copies))
        self._set_seed(seed)

    def _set_seed(self, seed: int | None) -> None:
        seeds = np.random.default_rng(seed).integers(2**63, size=len(self.copies))
        self.next_seeds: dict[int, int] = dict(enumerate(seeds.tolist()))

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
        done = torch.tensor(ended)[:, None]
        ends = dict(zip(ENDS, (done, torch.zeros_like(done), done.clone()), strict=True))
        group = TensorDict(observed(*seen), [len(self.copies), self.agents])
        return TensorDict({GROUP: group, "state": state / STATE_SPREAD, **ends}, self.batch_size)
