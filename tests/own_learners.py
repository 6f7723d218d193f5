"""Learners as a researcher would write them, small enough to train in a moment."""

import numpy as np
import torch
from torch import nn

from leafcache.agents import Learner, standardise
from leafcache.envs import parallel_env, vector_env


class Linear(Learner):
    """Regresses the marginal reward on the difference of two rows' scores."""

    defaults = {"rate": 0.02, "length": 100, "layers": (1, 2)}  # noqa: RUF012

    def network(self):
        return nn.Linear(self.observation_space.shape[1], 1)

    def setup(self):
        self.optimizer = torch.optim.Adam(self.model.parameters(), self.settings.rate)
        self.env = self.make_env(vector_env, num_envs=4, reward="marginal")
        self.rows, self.info = self.env.reset()

    def learn(self, budget):
        seen = []
        for _ in range(self.settings.length):
            actions = self.rng.integers(self.info["action_mask"].sum(1))
            pairs = np.stack([self.rows[:, 0], self.rows[np.arange(4), actions]], 1)
            self.rows, rewards, _, _, self.info = self.env.step(actions)
            seen.append((pairs, rewards))
        pairs, rewards = (torch.Tensor(np.concatenate(part)) for part in zip(*seen, strict=True))
        for _ in range(5):
            scores = self.model(standardise(pairs))[..., 0]
            loss = (scores[:, 0] - scores[:, 1] - rewards).square().mean()
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
        return {"loss": loss.detach(), "steps": -1}

    def act(self, rows, mask, agent, memory):
        return int(self.model(standardise(rows))[:, 0].masked_fill(~mask, np.inf).argmin()), None


class Recurrent(Learner):
    """Its GRU starts from random weights, and each stage only shakes them."""

    def network(self):
        return nn.GRUCell(self.observation_space.shape[1], int(self.action_space.n))

    def setup(self):
        self.env = self.make_env(parallel_env)
        self.env.reset()

    def learn(self, budget):
        for _ in range(50):
            self.env.step(dict.fromkeys(self.agents, 1))
        self.model.bias_hh.data += torch.randn_like(self.model.bias_hh) / 10

    def act(self, rows, mask, agent, memory):
        memory = self.model(standardise(rows).mean(0), memory)
        return int(memory.masked_fill(~mask, -np.inf).argmax()), memory


class RecurrentInRounds(Recurrent):
    in_rounds = True
