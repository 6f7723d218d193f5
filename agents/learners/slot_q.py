"""Q-learning of each item's difference reward, in time slots. docs/slots.md has the reasoning.

The shared reward is a sum over items. The difference reward of a row (Wolpert and Tumer, 2001) is
its item's part of that sum with this cache's copy, less the same without it. A cache that holds the
rows with the highest expected difference reward maximises the shared reward, given the others.

This file needs only public names. Copy it, change it, and run it with `--algo my_copy:SlotQ`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, conint
from torch import Tensor, nn

from leafcache.agents import Learner, Mlp, standardise
from leafcache.envs import PLACEMENT_COLUMNS, placement_vector_env

SIZE, FETCH_COST = map(PLACEMENT_COLUMNS.index, ("size", "fetch_cost"))
MOST_LOG_GAIN = 20.0


class SlotQ(Learner):
    """One neural network predicts what a copy will save in the next time slot, for every cache."""

    in_slots = True
    defaults: ClassVar[Mapping[str, Any]] = {
        "hidden": 64,
        "learning_rate": 0.003,
        "batch_size": 1024,
        "num_envs": 4,
        "n_steps": 15,
        "horizon": 3.0,
        "noise": 0.1,
        "keep": 1.0,
        "power": 1.0,
    }
    default_steps = 6_000_000
    trace_passes = 40

    def network(self) -> nn.Module:
        return Mlp(1, self.observation_space.shape[1], self.settings.hidden, 1)

    def log_gains(self, rows: Tensor) -> Tensor:
        return self.model(standardise(rows))[..., 0].clamp(max=MOST_LOG_GAIN)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.per_byte(rows, self.log_gains(rows).exp())

    def per_byte(self, rows, gains):
        net = gains - rows[..., FETCH_COST] / self.settings.horizon
        return (
            net * (-rows[..., SIZE]).exp() if self.scenario.caches.objective == "requests" else net
        )

    def setup(self) -> None:
        self.env = self.make_env(
            placement_vector_env,
            num_envs=self.settings.num_envs,
            reward_by_item=True,
            autoreset_mode="SameStep",
        )
        self.rows, self.info = self.env.reset()
        self.miss_cost = self.scenario.episode(split="train").network.miss_cost.max()
        self.optimizer = torch.optim.Adam(self.model.parameters(), fused=True)

    def learn(self, budget: int) -> dict[str, float]:
        s = self.settings
        xs, ys = [], []
        for _ in range(s.n_steps):
            rows, mask, sizes = (
                torch.from_numpy(self.rows),
                self.info["row_mask"],
                self.info["sizes"],
            )
            with torch.no_grad():
                g = self.log_gains(rows)
                scores = self.per_byte(rows, (g + s.noise * torch.randn_like(g)).exp())
            self.rows, _, _, _, self.info = self.env.step(scores.numpy())
            x = rows[mask]
            w = sizes[mask] if self.scenario.caches.objective == "bytes" else 1
            xs.append(x)
            ys.append(
                torch.from_numpy(self.info["difference_rewards"][mask] / w / self.miss_cost).float()
                + x[:, FETCH_COST]
            )
        x, y = torch.cat(xs), torch.cat(ys)
        self.optimizer.param_groups[0]["lr"] = s.learning_rate * max(0.02, 1 - self.steps / budget)
        for i in torch.randperm(len(x))[: int(s.keep * len(x))].split(s.batch_size):
            g = self.log_gains(x[i])
            r = g.exp()
            loss = ((r - y[i] * g) / (1 + r.detach()) ** s.power).mean()
            self.optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
            self.optimizer.step()
        return {}
