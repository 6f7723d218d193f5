"""`slot-pg` that learns which items to tell its neighbours of, and what to say of them.

A message is worth the sum over its receivers of (p - p0) (D - λ size) / n², less its price. Here p0
is the probability of holding the item with no message, which is 0 if the item had no row, and n is
the number of neighbours that named the item. A row's priority is regressed on that worth. The
payload follows the gradient of the receivers' scores, through `exchange`.

Copy this file, change it, and run it with `--algo my_copy:MessagePg`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import NonNegativeFloat
from torch import Tensor, nn

from leafcache.agents import Mlp, exchange, standardise
from leafcache.agents.learners.slot_pg import SlotPg
from leafcache.envs import MESSAGE_COLUMNS

IS_TALKING, PAYLOAD = (  # from the end of a row
    MESSAGE_COLUMNS.index(name) - len(MESSAGE_COLUMNS) for name in ("is_talking", "payload_bit_0")
)
LEAST_FORCED = 0.1  # the share of caches that send whatever the priority falls from 1 to this
SCALE_RATE = 0.05  # of the moving mean by which worths are scaled


class Talker(nn.Module):
    scale: Tensor  # the usual size of a message's worth

    def __init__(self, columns: int, hidden: int, bits: int) -> None:
        super().__init__()
        self.scorer, self.sender = Mlp(1, columns, hidden, 1), Mlp(1, columns, hidden, 1 + bits)
        self.register_buffer("scale", torch.zeros(()))

    def forward(self, rows: Tensor) -> Tensor:
        return self.scorer(rows)


class MessagePg(SlotPg):
    talks = True
    defaults: ClassVar[Mapping[str, Any]] = {
        **SlotPg.defaults,
        "view": "own",
        "batch_size": 2048,
        "horizon": 5.0,
        "priority_noise": 0.03,  # the scales of logistic noise
        "payload_noise": 1.0,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **SlotPg.hyperparameter_types,
        "priority_noise": NonNegativeFloat,
        "payload_noise": NonNegativeFloat,
    }
    default_steps = 12_000_000

    model: Talker

    def network(self) -> nn.Module:
        columns, bits = self.observation_space.shape[1], self.scenario.messages.bits  # type: ignore[union-attr]
        return Talker(columns, self.settings.hidden, bits)

    def send(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.model.sender(standardise(rows))

    def setup(self) -> None:
        super().setup()
        self.sender_optimizer = torch.optim.Adam(self.model.sender.parameters(), betas=(0.9, 0.99))

    def learn(self, budget: int) -> dict[str, float]:
        """No message has worth until receivers have learned to use some, so at first all send."""
        self.forced = max(LEAST_FORCED, 1 - 2 * self.steps / budget)
        return super().learn(budget)

    def place(self) -> tuple[Tensor, np.ndarray, np.ndarray, float]:
        before, listed = self.tensor(self.rows), self.tensor(self.info["row_mask"])
        with torch.no_grad():
            sent = self.send(before, listed)
        self.rows, cost, _, _, talk = self.env.step(sent.cpu().numpy() + self.noise(sent.shape))
        self.info = talk
        rows, margins, advantages, reward = super().place()
        if (talk["inbox"] >= 0).any():
            loss = self.sender_loss(before, listed, sent, talk, rows, margins, advantages)
            self.sender_optimizer.param_groups[0]["lr"] = self.optimizer.param_groups[0]["lr"]
            self.sender_optimizer.zero_grad()
            loss.backward()
            self.sender_optimizer.step()
        return rows, margins, advantages, reward + float(cost.sum())

    def noise(self, shape: tuple[int, ...]) -> np.ndarray:
        noise = self.rng.logistic(size=shape)
        noise[..., 1:] *= self.settings.payload_noise
        noise[..., 0] *= self.settings.priority_noise
        noise[..., 0] += 1e3 * (self.rng.random((*shape[:2], 1)) < self.forced)
        return noise

    def sender_loss(
        self,
        before: Tensor,
        listed: Tensor,
        sent: Tensor,
        talk: dict[str, np.ndarray],
        rows: Tensor,
        margins: np.ndarray,
        advantages: np.ndarray,
    ) -> Tensor:
        """All `sent` from the rows `before`. `rows` are the same, with the messages."""
        was_sent, is_told = self.tensor(talk["chosen"]), talk["inbox"].max(-1) >= 0
        told, margin, advantage = map(self.tensor, (is_told, margins[is_told], advantages[is_told]))
        mine = self.send(before[was_sent], listed[was_sent])
        sums = exchange(sent.index_put((was_sent,), mine), talk)[told].sum(1)
        senders, rows, silent = sums[:, 0].detach(), rows[told], before[told]
        rows[:, PAYLOAD:][:, : sums.shape[1] - 1] = sums[:, 1:] / senders[:, None]
        silent[:, IS_TALKING] = 0
        scores, p = self.scores(rows, told[told]), margin.sigmoid()
        with torch.no_grad():
            p0 = (margin + self.scores(silent, told[told]) - scores).sigmoid() * listed[told]
            worths = self.tensor(_by_sender(((p - p0) * advantage / senders**2).cpu(), talk))
            change = worths.square().mean().sqrt() - self.model.scale
            self.model.scale += change * (SCALE_RATE if self.model.scale else 1)
        scale = self.model.scale + 1e-30
        gain = (p * (1 - p) * advantage * scores).sum() / len(mine)
        return (mine[:, 0] - worths / scale).square().mean() - gain / scale

    def tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array.astype("f4") if array.dtype == float else array).to(
            self.device
        )


def _by_sender(gains: Tensor, talk: dict[str, np.ndarray]) -> np.ndarray:
    """From the `gains` of the rows that were told of, to the worth of each message."""
    received, worths = np.zeros(talk["chosen"].shape), talk["difference_rewards"].copy()
    received[(talk["inbox"] >= 0).any(-1)] = gains.numpy()
    copy, cache, row, sender = places = np.nonzero(talk["inbox"] >= 0)
    np.add.at(worths, (copy, sender, talk["sender_rows"][places]), received[copy, cache, row])
    return worths[talk["chosen"]]
