"""Learners that define `scores`, with networks of many kinds. They need no training."""

from itertools import pairwise

import numpy as np
import torch
from torch import nn

from leafcache.agents import Learner, standardise
from leafcache.envs import gym_env


class Rows(Learner):
    """A row-wise MLP. A stage of training only shakes its weights."""

    def network(self):
        return mlp(self.observation_space.shape[1], 32, 32, 1)

    def scores(self, rows, mask):
        return self.model(standardise(rows))[..., 0]

    def learn(self, budget):
        self.make_env(gym_env).reset()
        for weight in self.model.parameters():
            weight.data += torch.randn_like(weight) / 10


def mlp(*widths, between=lambda width: [nn.ReLU()]):
    layers = [nn.Linear(*widths[:2])]
    for inputs, outputs in pairwise(widths[1:]):
        layers += [*between(inputs), nn.Linear(inputs, outputs)]
    return nn.Sequential(*layers)


class DeepSets(Rows):
    def network(self):
        return nn.ModuleList([mlp(self.observation_space.shape[1], 32, 32), mlp(96, 32, 1)])

    def scores(self, rows, mask):
        each = self.model[0](standardise(rows))
        mean = (each * mask[..., None]).sum(1) / mask.sum(1, keepdim=True)
        most = each.masked_fill(~mask.unsqueeze(-1), -np.inf).amax(1)
        pooled = torch.cat([mean, most], -1)[:, None].expand(-1, rows.shape[1], -1)
        return self.model[1](torch.cat([each, pooled], -1)).squeeze(-1)


class Transformer(Rows):
    def network(self):
        layer = nn.TransformerEncoderLayer(16, 2, 32, batch_first=True)
        return nn.ModuleList([mlp(self.observation_space.shape[1], 16), layer, mlp(16, 1)])

    def scores(self, rows, mask):
        embed, layer, head = self.model
        return head(layer(embed(standardise(rows)), src_key_padding_mask=~mask))


class Waves(Rows):
    """ONNX has a sine, and a compiled program has none."""

    def scores(self, rows, mask):
        return super().scores(rows, mask).sin()


class Branching(Rows):
    """A graph would keep whichever branch it saw. The made-up rows of a probe never take it."""

    def scores(self, rows, mask):
        late = torch.zeros(1)
        late[:] = rows[0, 0, 29]
        return super().scores(rows, mask) * (-1 if late > 8.2 else 1)


class Picking(Rows):
    columns = ("sole_copy", "cluster_count_4000", "local_since_last")

    def scores(self, rows, mask):
        return self.model(rows)


class InRounds(DeepSets):
    in_rounds = True


class WithFunction(Picking):
    columns = ("sole_copy", "cluster_count_4000", lambda decision: np.log(decision.sizes))
