"""Two other ways to learn headers, on top of `item-ppo`, to hold `header-predict` against."""

from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from leafcache.agents import Mlp, Rollout, standardise
from leafcache.agents.learners.header_predict import BITS, Talker
from leafcache.agents.learners.item_ppo import ItemPpo, PairBatch
from leafcache.agents.policies.scoring import CEILING, FLOOR, LEAVES, OWN_WORTH, PEER_WORTH

FIRST_SPREAD = 6  # times that of `header-predict`; with less, no symbol ever gained a meaning


class HeaderPpo(ItemPpo):
    """The built-in formula, on rows whose symbol is a one-hot vector."""

    talks, _takes_scorers = True, False
    defaults: ClassVar[Mapping[str, Any]] = {**ItemPpo.defaults, "view": "own"}

    def network(self) -> nn.Module:
        super().network()  # for its seeding
        (rows, columns), hidden = self.observation_space.shape, self.settings.hidden
        model: Any = Talker(columns, hidden, symbols := int(self.action_space.n) // rows)
        model.value = Mlp(1, columns + BITS.start - BITS.stop + symbols, hidden, 2)
        model.sender.get_parameter("last.weight").data *= FIRST_SPREAD
        return model

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.scores_with(rows, self.model.one_hot(rows))

    def scores_with(self, rows: Tensor, one_hot: Tensor) -> Tensor:
        plain = standardise(rows)
        inputs = torch.cat([plain[..., : BITS.start], plain[..., BITS.stop :], 2 * one_hot], dim=-1)
        own, others = self.model.value(inputs).clamp(max=CEILING).exp().unbind(-1)
        others = others * (rows[..., LEAVES].exp() - 1).clamp(min=1)
        return (rows[..., OWN_WORTH] * own + rows[..., PEER_WORTH] * others + FLOOR).log()

    def send(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.model.logits(rows[:, 0])

    def pairs_of(self, rollout: Rollout, sharpness: float) -> PairBatch:
        self.rollout: Any = rollout
        return super().pairs_of(rollout, sharpness)

    def logits(self, rows: Tensor, admitted: Any) -> Tensor:
        return self.model.logits(rows)[torch.arange(len(rows)), torch.as_tensor(admitted).long()]


class Dial(HeaderPpo):
    """The receiver's objective has a gradient by the one-hot vector. It goes on to the sender."""

    def pair_scores(self, batch: PairBatch) -> Tensor:
        senders, sent = self.rollout.senders[batch.decision.numpy()], self.rollout.sent
        told = senders[senders >= 0]
        chances = self.logits(torch.from_numpy(sent.rows[told]), sent.admitted[told]).softmax(-1)
        places, change = (torch.from_numpy(senders >= 0),), chances - chances.detach()
        one_hot = self.model.one_hot(batch.rows).index_put(places, change, accumulate=True)
        return self.scores_with(batch.rows, one_hot)


class Reinforce(HeaderPpo):
    """A symbol is an action, and is credited as its decision is."""

    def objective(self, batch: PairBatch, advantage: Tensor) -> Tensor:
        decisions = batch.decision.numpy()
        pair, place = torch.from_numpy(self.rollout.indices[decisions] == 0).nonzero().unbind(1)
        logs = self.logits(batch.rows[pair, place], place).log_softmax(-1)
        mine = logs[
            torch.arange(len(pair)), torch.from_numpy(self.rollout.symbols[decisions])[pair]
        ]
        return (
            super().objective(batch, advantage) + (mine * advantage[pair]).mean() / advantage.std()
        )
