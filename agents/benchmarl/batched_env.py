"""What the TorchRL environments of both games share: the keys that BenchMARL reads."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Space
from tensordict import TensorDict
from torch import Tensor
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

GROUP = "caches"
ENDS = ("done", "terminated", "truncated")


def action_spec(agents: int, space: Any) -> Any:
    if space.shape:
        return Bounded(float(space.low[0]), float(space.high[0]), (agents, *space.shape))
    return Categorical(int(space.n), (agents,))


class BatchedEnv(EnvBase):
    """All caches are one group. Discrete actions have a mask, and every ending is a truncation."""

    def __init__(
        self, count: int, names: list[str], seen: Composite, actions: Any, state: Space
    ) -> None:
        super().__init__(batch_size=[count])
        self.names, agents = names, len(names)

        def batched(group: Composite, **others: Any) -> Composite:
            return Composite({GROUP: group, **others}).expand(count)

        if not actions.shape:
            seen["action_mask"] = Categorical(2, (agents, int(actions.n)), dtype=torch.bool)
        self.observation_spec = batched(seen, state=Unbounded(state.shape))
        self.action_spec = batched(Composite(action=action_spec(agents, actions), shape=(agents,)))
        self.reward_spec = batched(Composite(reward=Unbounded((agents, 1)), shape=(agents,)))
        ends = {key: Categorical(2, (1,), dtype=torch.bool) for key in ENDS}
        self.done_spec = Composite(ends).expand(count)

    def _seeds_from(self, seed: int | None) -> list[int]:
        return np.random.default_rng(seed).integers(2**63, size=self.batch_size[0]).tolist()

    def _packed(self, seen: dict[str, Tensor], state: Tensor, ended: Any) -> TensorDict:
        done = torch.tensor(ended)[:, None]
        ends = dict(zip(ENDS, (done, torch.zeros_like(done), done.clone()), strict=True))
        group = TensorDict(seen, [len(done), len(self.names)])
        return TensorDict({GROUP: group, "state": state, **ends}, self.batch_size)
