"""PPO on the realised shared reward, split by item. docs/training.md has the equations.

As one number, the shared reward hides an eviction in the noise of all other items. But it is a sum
over items, and a decision is credited only with the two between which it chose.

This file needs only public names. Copy it, change it, and run it with `--algo my_copy:ItemPpo`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import torch
from pydantic import NonNegativeFloat, confloat, conint
from torch import Tensor, nn

from leafcache.agents import Mlp, Rollout, ScorerLearner, policy_of, standardise
from leafcache.envs import COLUMNS, Scenario, gym_env

HORIZON_SHARE = 0.5  # of the marginal reward's default: a realised return is the noisier
SETTLING = 0.1  # the first share of an episode, which is left out
SOON = 6  # the critic is also told the demand within so small a part of the horizon
CONTEXT = 6  # numbers that the critic is told besides the row
MEMORY = 0.5  # what an episode leaves of the earlier ones' evidence on the price of capacity
PRICE_PACE = 0.3  # the power of its evidence by which a cache's price moves after an episode
PRICE_STEP = 1.5  # the factor by which one episode's evidence may differ from the common price
COUNT, IS_REQUEST = COLUMNS.index("cluster_count_4000"), COLUMNS.index("is_request")


class Pairs(NamedTuple):
    """The axes are the pair, and then its dropped and its kept row.

    Outcomes are for each byte, and savings are in units of a miss's cost.
    """

    rows: Tensor
    critic_rows: Tensor  # the same in the cluster's view; no columns where that is the view
    context: Tensor  # what else the critic is told; no action changes any of it
    ceiling: Tensor  # the most that the item could have saved
    outcome: Tensor  # G and R: what it saved, and the mean number of its copies
    weight: Tensor
    log_odds: Tensor  # [pair]: of dropping the first row, as it was played
    cache: Tensor  # [pair]: who decided


class CachePrices(nn.Module):
    """Each cache's price of capacity, relative to the others'. It is highest near the top."""

    prices: Tensor
    evidence: Tensor  # [cache] -> how much more its kept items saved, and took, than the dropped

    def __init__(self, caches: int) -> None:
        super().__init__()
        self.register_buffer("prices", torch.ones(caches))
        self.register_buffer("evidence", torch.zeros(caches, 2))

    def adjust(self, common: float) -> None:
        """Raise a price if its capacity has earned more than the `common` one, or else lower it."""
        saved, held = self.evidence.unbind(1)
        if common > 0:
            ratio = torch.where(held > 0, saved / (common * held), 1)
            self.prices *= ratio.clamp(1 / PRICE_STEP, PRICE_STEP) ** PRICE_PACE
            self.prices /= self.prices.mean()
        self.evidence.zero_()


class ActorCritic(nn.Module):
    """All that is trained. The critic predicts what a row's item will save, and its occupancy."""

    evidence: Tensor  # how much more a kept item saved, and took, than a dropped one

    def __init__(self, scorer: nn.Module, inputs: int, hidden: int, nodes: int) -> None:
        super().__init__()
        self.scorer, self.log_sharpness = scorer, nn.Parameter(torch.zeros(()))
        self.critic = Mlp(1, inputs, hidden, 2)
        self.rents = CachePrices(nodes) if nodes else None
        self.register_buffer("evidence", torch.zeros(2))

    @property
    def price(self) -> float:
        """λ, the price of capacity: what it earns in the copies that are about to go."""
        saved, held = self.evidence.tolist()
        return max(0.0, saved / held) if held > 0 else 0.0

    def expected(self, pairs: Pairs) -> Tensor:
        inputs = standardise(pairs.rows), standardise(pairs.critic_rows), pairs.context
        saved, held = self.critic(torch.cat(inputs, dim=-1)).unbind(-1)
        return torch.stack([pairs.ceiling * saved.sigmoid(), nn.functional.softplus(held)], dim=-1)


class ItemPpo(ScorerLearner):
    """Samples actions for one episode, and makes one pass over its pairs."""

    defaults: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.defaults,
        "listing": "random",
        "learning_rate": 0.003,
        "reward": "shared",
        "clip_range": 0.6,
        "ent_coef": 0.04,
        "pairs": 300_000,  # kept from each episode, at most
        "critic_sees_demand": True,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.hyperparameter_types,
        "reward": Literal["shared", "individual"],
        "clip_range": confloat(gt=0, le=1),
        "ent_coef": NonNegativeFloat,
        "pairs": conint(ge=1, le=10**7),
    }
    default_steps = 8_000_000
    trace_passes = 40

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """In a network the usual entropy costs a few percent. Where writes cost, less of it lets
        the policy stop admitting before it has learned what is worth a write."""
        less = {"ent_coef": 0.005} if scenario.network and not scenario.network.write_cost else {}
        return {**super().defaults_for(scenario, given, requests), **less}

    def setup(self) -> None:
        settings, network = self.settings, self.scenario.network
        critic_view = None if settings.view == "cluster" else "cluster"
        self.env = self.make_env(gym_env, keep_ledger=True, critic_view=critic_view)
        inputs = self.observation_space.shape[1] + len(COLUMNS) * bool(critic_view) + CONTEXT
        nodes = network.routes.nodes if network else 0
        self.actor_critic = ActorCritic(self.model, inputs, settings.hidden, nodes)
        self.optimizer = self.adam(self.actor_critic)

    def learn(self, budget: int) -> dict[str, float]:
        sharpness = math.exp(self.actor_critic.log_sharpness.item())
        # The softmax mostly admits, as the candidates are many. Where admitting is the harder
        # choice, that would teach scores by which the lowest row is hardly ever a victim.
        balance = bool(self.scenario.network or self.scenario.caches.write_cost)
        rollout = policy_of(self).collect(
            self.env, self.next_seed(), 1 / sharpness, "pair", self.settings.pairs, balance
        )
        pairs = self.pairs_of(rollout, sharpness)
        if self.steps == 0:
            self.make_pass(pairs, budget, with_actor=False)
        loss = self.make_pass(pairs, budget, with_actor=True)
        self.count_steps(rollout.decisions, rollout.requests)
        figures = {"training_savings": rollout.savings, "value_loss": loss}
        return figures | {"rent": self.actor_critic.price}

    def pairs_of(self, rollout: Rollout, sharpness: float) -> Pairs:
        """Given which two rows were drawn, either was as likely to go: a randomised trial."""
        settings, ledger, end = self.settings, self.env.ledger(), rollout.requests
        horizon = settings.horizon or HORIZON_SHARE * rollout.horizon
        used = slice(*np.searchsorted(rollout.times, [SETTLING * end, end - min(horizon, end / 4)]))
        rows, items, sizes = rollout.rows[used], rollout.items[used], rollout.sizes[used]
        times, caches = rollout.times[used, None], rollout.caches[used, None]
        whole = rows if rollout.critic_rows is None else rollout.critic_rows[used]
        log_odds = (sharpness * np.diff(rollout.scores[used])).astype(np.float32)
        miss = sizes * rollout.miss_costs.mean()

        priced = ledger
        if rents := self.actor_critic.rents:
            prices = rents.prices.cpu().numpy()[ledger.move_caches]
            priced = replace(ledger, move_sizes=ledger.move_sizes * prices)
        later = priced.returns(times, items, horizon)
        context = np.zeros((*items.shape, CONTEXT), dtype=np.float32)
        context[..., 0] = np.exp((times - end) / horizon)
        context[..., 1] = log_odds * [0.3, -0.3]
        ceiling = 1 + np.exp(whole[..., COUNT]) * horizon / 1000
        if settings.critic_sees_demand:  # the requests that followed are most of the noise
            here = ledger.returns(times, items, horizon, caches).requests
            soon = ledger.returns(times, items, max(1, horizon / SOON)).requests
            context[..., 2], context[..., 3] = np.log1p(3 * here), np.log1p(3 * soon)
            context[..., 4] = np.log1p(later.requests) - 1
            context[..., 5] = np.log(0.05 + later.requests) / 2
            ceiling = later.cost / miss

        # A pair of large or popular items is the noisier, and counts for less than its stake.
        noise = sizes.mean(axis=1) * np.exp(whole[..., COUNT].mean(axis=1))
        weight = sizes / np.sqrt(noise)[:, None]
        saved, held = later.saved, later.held
        if settings.reward == "individual":
            saved = ledger.earnings(times, items, horizon, caches)
            held = priced.returns(times, items, horizon, caches).held
        if ledger.write_cost:
            # The decision's own write precedes what the ledger counts. Adding what every request
            # could lose by a write changes no difference, and keeps the critic's targets above 0.
            written = whole[..., IS_REQUEST] * [0, 1]
            most = ledger.write_cost * sizes * (1 + later.requests * settings.critic_sees_demand)
            saved = saved + most - ledger.write_cost * sizes * written
            ceiling = ceiling + most / miss
        outcome = np.stack([saved / miss, held / sizes], axis=-1)
        parts = rows, whole[..., :0] if whole is rows else whole, context, ceiling, outcome, weight
        arrays = (
            np.ascontiguousarray(p, np.float32) for p in (*parts, log_odds[:, 0], caches[:, 0])
        )
        return Pairs(*(torch.from_numpy(array).to(self.device) for array in arrays))

    def make_pass(self, pairs: Pairs, budget: int, with_actor: bool) -> float:
        """Each batch is judged by the critic before that has seen it. Returns the critic's loss."""
        count, model, price = len(pairs.rows), self.actor_critic, self.actor_critic.price
        if count < 2:
            return 0.0
        order = torch.from_numpy(self.rng.permutation(count)).to(self.device)
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(budget)
        model.evidence *= MEMORY
        losses = []
        for indices in order.tensor_split(max(1, count // self.settings.batch_size)):
            batch = Pairs(*(part.index_select(0, indices) for part in pairs))
            expected = model.expected(batch)
            residual = batch.outcome - expected
            loss = (residual.square() / (1 + expected.detach())).sum(-1).mean()
            losses.append(loss.item())
            residual = residual.detach() * batch.weight[..., None]
            kept_less_dropped = residual[:, 1] - residual[:, 0]
            model.evidence += kept_less_dropped.sum(0)
            if model.rents:
                model.rents.evidence.index_add_(0, batch.cache.long(), kept_less_dropped)
            if with_actor:
                saved, held = residual.sum(1).unbind(-1)
                loss = loss - self.objective(batch, saved - price * held)
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
        if model.rents:
            model.rents.adjust(model.price)
        return float(np.mean(losses))

    def objective(self, batch: Pairs, advantage: Tensor) -> Tensor:
        """PPO's, for a choice that had even odds. Less `log_odds` is the entropy's gradient."""
        clip = self.settings.clip_range
        advantage = advantage / (advantage.std() + 1e-12) - self.settings.ent_coef * batch.log_odds
        scores = self.scores(batch.rows, torch.ones_like(batch.weight, dtype=torch.bool))
        log_odds = self.actor_critic.log_sharpness.exp() * (scores[:, 1] - scores[:, 0])
        ratio = 2 * (log_odds - batch.log_odds).sigmoid()
        return torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage).mean()
