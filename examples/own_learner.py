"""A whole algorithm of your own: fitted policy iteration on the shared reward, item by item.

A network predicts what an item's next requests would cost with no caches, and the share of that
which is saved if the row is kept, and if it is dropped. It drops the row with the least gain.

    leafcache compare v1-cluster-shots --policies examples.own_learner:KeepOrDrop --requests 600000
"""

import sys

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import poisson_nll_loss

from leafcache.agents import Learner, policy_of, standardise
from leafcache.envs import gym_env
from leafcache.train import compare

KEPT, DROPPED, DEMAND = range(3)  # the network's outputs
EXPLORATION = 0.2


class KeepOrDrop(Learner):
    defaults = {"hidden": 32, "horizon": 500.0, "learning_rate": 0.005, "epochs": 2}  # noqa: RUF012

    def network(self) -> nn.Module:
        columns, hidden = self.observation_space.shape[1], self.settings.hidden
        return nn.Sequential(
            nn.Linear(columns, hidden), nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU(),
            nn.Linear(hidden, 3),
        )  # fmt: skip

    def setup(self) -> None:
        self.optimizer = torch.optim.Adam(self.model.parameters())
        self.env = self.make_env(gym_env, keep_ledger=True)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        outputs = self.model(standardise(rows))
        shares = outputs.sigmoid()
        return outputs[..., DEMAND].exp() * (shares[..., KEPT] - shares[..., DROPPED])

    def play(self) -> tuple[Tensor, Tensor, Tensor]:
        """An episode that mostly drops the weakest row, and sometimes a random one instead."""
        pairs, (rows, info), ended = [], self.env.reset(), False
        scores_of = policy_of(self).compile(self.scenario)
        while not ended:
            mask = self.env.action_masks()
            weakest = scores_of(rows[None], mask[None])[0, mask].argmin()
            other = self.rng.integers(mask.sum())
            pair = [weakest, other] if self.rng.random() < EXPLORATION else [other, weakest]
            if pair[0] != pair[1]:
                pairs.append((rows[pair], [info["time"]], info["items"][pair]))
            rows, _, _, ended, info = self.env.step(pair[DROPPED])
        rows, times, items = map(np.array, zip(*pairs, strict=True))
        returns = self.env.ledger().returns(times, items, self.settings.horizon)
        share = np.clip(returns.saved / np.maximum(returns.cost, 1e-9), 0, 1)
        cost = returns.cost / returns.cost.mean()
        return standardise(torch.from_numpy(rows)), *map(torch.Tensor, (cost, share))

    def learn(self, budget: int) -> dict[str, float]:
        rows, cost, share = self.play()
        left = 1 - self.steps / budget
        self.optimizer.param_groups[0]["lr"] = self.settings.learning_rate * left
        for _ in range(self.settings.epochs):
            for batch in torch.randperm(len(rows)).split(256):
                outputs = self.model(rows[batch])
                logits = outputs[:, [KEPT, DROPPED], [KEPT, DROPPED]]
                loss = poisson_nll_loss(outputs[..., DEMAND], cost[batch])
                loss += cross_entropy(logits, share[batch], weight=cost[batch])
                self.optimizer.zero_grad()
                loss.backward()
                self.optimizer.step()
        return {"loss": loss.item()}


if __name__ == "__main__":
    short = {"workload.requests": 30_000, "workload.warmup": 10_000}
    requests = int(sys.argv[1]) if len(sys.argv) > 1 else 600_000
    print(compare("aging-small", [KeepOrDrop, "lru"], 2, overrides=short, requests=requests))
