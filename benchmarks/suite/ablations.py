"""`item-ppo` without each of three parts. `leafcache bench --policies` takes these classes."""

import torch
from torch import Tensor, nn

from leafcache.agents import Mlp, Rollout, standardise
from leafcache.agents.learners.item_ppo import ActorCritic, ItemPpo, PairBatch


class NoFormula(ItemPpo):
    """The MLP gives the score itself. On a trace it has no hazard loss, which fits the formula."""

    def network(self) -> nn.Module:
        super().network()  # which seeds the weights
        return Mlp(1, self.observation_space.shape[1], self.settings.hidden, 1)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.model(standardise(rows))[..., 0]


class NoWiderView(ItemPpo):
    """The critic keeps the policy's rows and the later requests, and loses the cluster's rows."""

    def pairs_of(self, rollout: Rollout, sharpness: float) -> PairBatch:
        pairs = super().pairs_of(rollout, sharpness)
        return pairs._replace(critic_rows=torch.zeros_like(pairs.critic_rows))


class Unpriced(ActorCritic):
    @property
    def price(self) -> float:
        return 0.0


class NoPrice(ItemPpo):
    """The advantage is the residual of the savings alone."""

    def setup(self) -> None:
        super().setup()
        self.actor_critic.__class__ = Unpriced
