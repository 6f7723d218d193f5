"""PPO on the realised shared reward, split by item.

As one number, the shared reward hides an eviction in the noise of all other items. But it is a sum
over items, and a decision is credited only with the two between which it chose.
"""

import math
from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from leafcache.envs import Scenario
from leafcache.envs.game.features import WIDTH
from leafcache.envs.helpers.settings import Count, Number
from leafcache.envs.interfaces.simulation import Simulation, default_horizon

from .base import Hyperparameters, ScorerLearner
from .networks import CENTRE, SPREAD, Mlp, Scorer
from .pair_samples import PairSampler
from .rents import Rents
from .trials import CONTEXT, Trials, trials_of

HORIZON_SHARE = 0.5  # of the marginal reward's default: a realised return is the noisier
MEMORY = 0.5  # what an episode leaves of the earlier ones' evidence on the rent


class ItemPpoHyperparameters(Hyperparameters):
    reward: Literal["shared", "individual"] = "shared"
    listing: Literal["greedy", "random"] = "random"
    learning_rate: Number = Field(default=0.003, gt=0)
    clip_range: Number = Field(default=0.6, gt=0, le=1)
    ent_coef: Number = 0.04
    pairs: Count = Field(default=300_000, ge=1, le=10**7)  # kept from each episode, at most
    critic_sees_demand: bool = True


class ActorCritic(nn.Module):
    """The critic predicts what a row's item will save, and the room that it will take."""

    def __init__(self, scorer: Scorer, hidden: int, columns: int, narrow: bool) -> None:
        super().__init__()
        self.scorer, self.log_sharpness = scorer, nn.Parameter(torch.zeros(()))
        self.centre, self.spread = (
            torch.cat([usual[:columns], usual[: narrow * WIDTH]]) for usual in (CENTRE, SPREAD)
        )
        self.critic = Mlp(1, len(self.centre) + CONTEXT, hidden, 2)
        self.evidence: Tensor  # how much more a kept item saved, and took, than a dropped one
        self.register_buffer("evidence", torch.zeros(2))

    @property
    def rent(self) -> float:
        """The price of room: what it earns in the copies that are about to go."""
        saved, held = self.evidence.tolist()
        return max(0.0, saved / held) if held > 0 else 0.0

    def log_odds(self, rows: Tensor) -> Tensor:
        """That the first row of each pair is the one to go."""
        scores = self.scorer(rows[..., : self.scorer.slope.shape[1]])
        return self.log_sharpness.exp() * (scores[:, 1] - scores[:, 0])

    def expected(self, trials: Trials) -> Tensor:
        inputs = torch.cat([(trials.rows - self.centre).div_(self.spread), trials.context], dim=-1)
        saved, held = self.critic(inputs).unbind(-1)
        return torch.stack([trials.cost * saved.sigmoid(), nn.functional.softplus(held)], dim=-1)


class ItemPpo(ScorerLearner):
    """Plays an episode by lot, and makes one pass over its pairs. A step is one decision played."""

    Settings = ItemPpoHyperparameters
    default_steps = 8_000_000
    trace_passes = 40
    keeps_last = True

    model: ActorCritic

    def __init__(self, scenario: Scenario, settings: Any, seed: int, steps: int = 0) -> None:
        super().__init__(scenario, settings, seed, steps)
        options = {"split": "train", "keep_ledger": True, **settings.env_options}
        self.simulation = Simulation(scenario, **options)
        narrow = settings.view != "cluster"
        self.model = ActorCritic(self.scorer, settings.hidden, self.simulation.width, narrow)
        self.rents = Rents(scenario.network.routes.nodes) if scenario.network else None
        if self.rents:
            self.model.add_module("rents", self.rents)
        self.optimizer = torch.optim.Adam(self.model.parameters(), fused=True)

    @classmethod
    def defaults_for(cls, scenario: Scenario) -> dict[str, Any]:
        """In a network the usual entropy costs a few percent. Where writes cost, less of it lets
        the policy stop admitting before it has learned what is worth a write."""
        return {"ent_coef": 0.005} if scenario.network and not scenario.network.write_cost else {}

    def learn(self, budget: int) -> dict[str, float]:
        settings, simulation, model = self.settings, self.simulation, self.model
        simulation.reset(self.next_seed())
        sharpness = math.exp(model.log_sharpness.item())
        sampler = PairSampler(simulation, self.scorer.export(), sharpness, settings.pairs)
        savings = sampler.run().savings
        horizon = settings.horizon or HORIZON_SHARE * default_horizon(simulation.episode)
        selfish = settings.reward == "individual"
        prices = self.rents.prices.numpy() if self.rents else None
        trials = trials_of(sampler, horizon, settings.critic_sees_demand, selfish, prices)
        if self.steps == 0:
            self.make_pass(trials, budget, with_actor=False)
        loss = self.make_pass(trials, budget, with_actor=True)
        self.steps += sampler.steps
        return {"training_savings": savings, "value_loss": loss, "rent": model.rent}

    def make_pass(self, trials: Trials, budget: int, with_actor: bool) -> float:
        """Each batch is judged by the critic before that has seen it. Returns the critic's loss."""
        count, rent = len(trials.rows), self.model.rent
        if count < 2:
            return 0.0
        order = torch.from_numpy(self.seeds.permutation(count))
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(budget)
        self.model.evidence *= MEMORY
        losses = []
        for indices in order.tensor_split(max(1, count // self.settings.batch_size)):
            batch = Trials(*(part.index_select(0, indices) for part in trials))
            expected = self.model.expected(batch)
            surprise = batch.outcome - expected
            loss = (surprise.square() / (1 + expected.detach())).sum(-1).mean()
            losses.append(loss.item())
            surprise = surprise.detach() * batch.weight[..., None]
            self.model.evidence += (surprise[:, 1] - surprise[:, 0]).sum(0)
            if self.rents:
                self.rents.note(batch.cache, surprise[:, 1] - surprise[:, 0])
            if with_actor:
                saved, held = surprise.sum(1).unbind(-1)
                loss = loss - self.objective(batch, saved - rent * held)
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
        if self.rents:
            self.rents.adjust(self.model.rent)
        return float(np.mean(losses))

    def objective(self, batch: Trials, advantage: Tensor) -> Tensor:
        """PPO's, for a coin that was fair. Less `log_odds` is the gradient of the entropy."""
        clip = self.settings.clip_range
        advantage = advantage / (advantage.std() + 1e-12) - self.settings.ent_coef * batch.log_odds
        ratio = 2 * (self.model.log_odds(batch.rows) - batch.log_odds).sigmoid()
        return torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage).mean()
