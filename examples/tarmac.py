"""TarMAC (Das et al., 2019) between time slots, trained through `exchange`. From this folder:

python tarmac.py
leafcache compare slots-aging --set messages.per_slot=2 --policies tarmac:TarMac
"""

import numpy as np
import torch
from torch import nn

from leafcache.agents import Learner, Mlp, exchange, standardise
from leafcache.envs import MESSAGE_COLUMNS, PLACEMENT_COLUMNS, placement_vector_env
from leafcache.train import compare

NAMES = "home", "local_since_first", "local_slot_count", "fetch_cost"
HOME, AGE, COUNT, FETCH_COST = map(PLACEMENT_COLUMNS.index, NAMES)
TOLD = MESSAGE_COLUMNS.index("told_count") - len(MESSAGE_COLUMNS)  # they come last


class Network(nn.Module):
    """Half of a payload's bits are a signature, to which a receiver attends, and half a value."""

    def __init__(self, columns, hidden, bits):
        super().__init__()
        self.keys = bits // 2
        self.speak = Mlp(1, columns, hidden, 1 + bits)
        self.query = nn.Linear(columns, self.keys)
        self.score = Mlp(1, columns + 1 + bits - self.keys, hidden, 1)

    def forward(self, rows, inbox):
        is_told, signature, value = inbox.tensor_split([1, 1 + self.keys], dim=-1)
        match = (signature * self.query(rows)[..., None, :]).sum(-1, keepdim=True) / self.keys**0.5
        weights = is_told * match.clamp(-20, 20).exp()
        heard = (weights * torch.cat([is_told, value], -1)).sum(-2) / (1 + weights.sum(-2))
        return self.score(torch.cat([rows, heard], -1))[..., 0]


class TarMac(Learner):
    """A policy gradient on each row's difference reward, as in `slot-pg`."""

    in_slots = talks = True
    defaults = {"view": "own", "hidden": 64, "learning_rate": 0.003, "ent_coef": 0.05}  # noqa: RUF012
    defaults |= {"learned_priority": False}
    default_steps = 6_000_000

    def network(self):
        columns = self.observation_space.shape[1]
        return Network(columns, self.settings.hidden, self.scenario.messages.bits)

    def send(self, rows, mask):
        """Unless it is learned, the priority is the count of an item that is new to the cache."""
        sent = self.model.speak(standardise(rows))
        if self.settings.learned_priority:
            return sent
        is_new = (rows[..., AGE] <= np.log(self.scenario.slots.length)) & (rows[..., TOLD] == 0)
        priority = torch.where(is_new & (rows[..., HOME] == 0), 20 * rows[..., COUNT], -20)
        return torch.cat([priority[..., None], sent[..., 1:]], -1)

    def receive(self, rows, mask, inbox):
        return 10 * rows[..., HOME] + self.model(standardise(rows), inbox)

    def setup(self):
        options = {"num_envs": 4, "reward_by_item": True, "autoreset_mode": "SameStep"}
        self.env = self.make_env(placement_vector_env, **options)
        self.seen = self.tensors(*self.env.reset())
        self.optimizer = torch.optim.Adam(self.model.parameters(), betas=(0.9, 0.99))
        self.miss_cost = self.scenario.episode(split="train").network.miss_cost.max()

    def tensors(self, rows, info):
        return tuple(torch.from_numpy(part).to(self.device) for part in (rows, info["row_mask"]))

    def step(self, logits, noise):
        noisy = logits.detach().cpu().numpy() + noise * self.rng.logistic(size=logits.shape)
        rows, _, _, _, info = self.env.step(noisy)
        self.seen = self.tensors(rows, info)
        return noisy, info

    def learn(self, budget):
        """One time slot: talk, place, and one gradient step for senders and receivers together."""
        sent = self.send(*self.seen)
        _, talk = self.step(sent, noise=0.5)
        rows, mask = self.seen
        scores = self.receive(rows, mask, exchange(sent, talk))
        noisy, info = self.step(scores, noise=1)

        left_out = np.where(talk["row_mask"] & ~info["chosen"], noisy, -1e3)
        margins = scores.detach().cpu().numpy() - left_out.max(-1, keepdims=True)
        slopes, sizes = talk["row_mask"] * (1 - np.tanh(margins / 2) ** 2), talk["sizes"]
        refund = 0.8 * rows[..., FETCH_COST].cpu().numpy() * self.miss_cost * sizes  # a copy stays
        gains = info["difference_rewards"] + refund
        price = (slopes * gains * sizes).sum(-1) / ((slopes * sizes**2).sum(-1) + 1e-30)
        advantages = gains - price[..., None] * sizes
        advantages /= np.sqrt((slopes * advantages**2).sum() / (slopes.sum() + 1e-30)) + 1e-30
        weights = slopes * (advantages - self.settings.ent_coef * margins) / (1 + slopes.sum())

        rate = self.settings.learning_rate * max(0.02, 1 - self.steps / budget)
        self.optimizer.param_groups[0]["lr"] = rate
        self.optimizer.zero_grad()
        (-torch.from_numpy(weights).to(scores) * scores).sum().backward()
        self.optimizer.step()


if __name__ == "__main__":
    print(compare("slots-aging", [TarMac], seeds=3, overrides={"messages.per_slot": 2}))
