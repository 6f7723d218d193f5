"""PPO on the realised shared reward, split by item. docs/training.md has the derivation.

As one number, the shared reward hides an eviction in the noise of all other items. But it is a sum
over items, so a decision is credited only with the two items between which it chose. Summed over
these two, the advantage is A = (G - Ĝ) - λ (R - R̂), where G is an item's discounted savings, R its
occupancy, Ĝ and R̂ the critic's predictions, and λ the price of capacity.

This file needs only public names. Copy it, change it, and run it with `--algo my_copy:ItemPpo`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, confloat, conint
from torch import Tensor, nn

from leafcache.agents import Mlp, Rollout, ScorerLearner, policy_of, standardise
from leafcache.envs import COLUMNS, Scenario, gym_env

BURN_IN = 0.1  # the first share of an episode, which is left out
SHORT_HORIZON = 6  # the critic also gets the demand within horizon / SHORT_HORIZON
CONTEXT = 6  # the critic's inputs besides the row
DIFFERENCE_DECAY = 0.5  # each episode multiplies the sums that estimate λ by this
PRICE_EXPONENT = 0.3  # after an episode, a cache's price *= (its own λ / the common λ) ** this
MAX_PRICE_RATIO = 1.5  # that ratio is clipped to this factor
MAX_IMBALANCE = 4  # the most by which unequal traffic lengthens the horizon
COUNT, IS_REQUEST = COLUMNS.index("cluster_count_4000"), COLUMNS.index("is_request")
CLOCKS = range(COLUMNS.index("elapsed"), len(COLUMNS))  # equal in all rows, they date a decision


class PairBatch(NamedTuple):
    """The axes are the pair, and then its dropped and its kept row.

    Savings are in units of the cost of a miss of the item, and occupancy is in copies.
    """

    rows: Tensor
    critic_rows: Tensor  # the same in the cluster's view; no columns where that is the view
    context: Tensor  # the critic's other inputs, which no action changes
    ceiling: Tensor  # the most that the item could have saved
    outcome: Tensor  # G and R: what it saved, and the mean number of its copies
    weight: Tensor  # of G and of R
    reuse: Tensor  # for `hazard_loss`: an event and its exposure, here and at the other leaves
    log_odds: Tensor  # [pair]: of dropping the first row, as it was played
    cache: Tensor  # [pair]: who decided
    decision: Tensor  # [pair]: its index in the rollout


class CachePrices(nn.Module):
    """Each cache's price of capacity, relative to the others'. It is highest where it is busy."""

    prices: Tensor
    evidence: Tensor  # [cache] -> the residuals of G and R, summed: kept minus dropped

    def __init__(self, caches: int) -> None:
        super().__init__()
        self.register_buffer("prices", torch.ones(caches))
        self.register_buffer("evidence", torch.zeros(caches, 2))

    def adjust(self, common: float) -> None:
        """Raise a price if its capacity has earned more than the `common` one, or else lower it."""
        saved, held = self.evidence.unbind(1)
        if common > 0:
            ratio = torch.where(held > 0, saved / (common * held), 1)
            self.prices *= ratio.clamp(1 / MAX_PRICE_RATIO, MAX_PRICE_RATIO) ** PRICE_EXPONENT
            self.prices /= self.prices.mean()
        self.evidence.zero_()


class ActorCritic(nn.Module):
    """All that is trained. The critic predicts what a row's item will save, and its occupancy."""

    evidence: Tensor  # the residuals of G and R, summed: kept items minus dropped items

    def __init__(self, scorer: nn.Module, inputs: int, hidden: int, nodes: int) -> None:
        super().__init__()
        self.scorer, self.log_sharpness = scorer, nn.Parameter(torch.zeros(()))
        self.critic = Mlp(1, inputs, hidden, 2)
        self.rents = CachePrices(nodes) if nodes else None  # checkpoints store this name
        self.register_buffer("evidence", torch.zeros(2))

    @property
    def price(self) -> float:
        """λ = ΔG / ΔR, the price of capacity: what it earns in the copies near eviction."""
        saved, held = self.evidence.tolist()
        return max(0.0, saved / held) if held > 0 else 0.0

    def expected(self, pairs: PairBatch) -> Tensor:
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
        "horizon_share": 0.5,  # of the marginal reward's default: a realised return is noisier
        "leaf_prices": False,  # whether a cluster's caches each have a price, as a network's do
        "hazard_coef": 0.0,
        "sees_time": True,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.hyperparameter_types,
        "reward": Literal["shared", "individual"],
        "clip_range": confloat(gt=0, le=1),
        "ent_coef": NonNegativeFloat,
        "hazard_coef": NonNegativeFloat,
        "horizon_share": PositiveFloat,
        "pairs": conint(ge=1, le=10**7),
    }
    default_steps = 8_000_000
    trace_passes = 40

    @classmethod
    def trace_steps(cls, requests: int) -> int:
        """Only a trace with few `requests` gets that many passes, as they also overfit."""
        return min(super().trace_steps(requests), max(2_400_000, 8 * requests))

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """Use a smaller entropy bonus in a network, where the usual one costs a few percent.

        Not with a write cost: the policy could stop admitting before it learns what to write.

        A trace has few requests, which a policy could learn by their dates. They may also be at few
        leaves: a quiet leaf keeps an item for longer, and its capacity is worth less.
        """
        changes: dict[str, Any] = {}
        if scenario.workload.recorded:
            blocks = (episode := scenario.episode(split="train")).blocks()
            counts = sum(np.bincount(at, minlength=episode.network.leaves) for at, _ in blocks)
            imbalance = np.clip(np.mean(counts) / max(1, np.median(counts)), 1, MAX_IMBALANCE)
            changes = {"horizon_share": round(float(imbalance) / 2, 1), "leaf_prices": True}
            changes |= {"listing": "greedy", "candidates": 20, "ent_coef": 0.02}
            changes |= {"hazard_coef": 0.5, "sees_time": False, "batch_size": 512}
        if scenario.network and not scenario.network.write_cost:
            changes["ent_coef"] = 0.005
        return {**super().defaults_for(scenario, given, requests), **changes}

    def setup(self) -> None:
        settings, cluster, network = self.settings, self.scenario.cluster, self.scenario.network
        critic_view = None if settings.view == "cluster" else "cluster"
        self.env = self.make_env(gym_env, keep_ledger=True, critic_view=critic_view)
        inputs = self.observation_space.shape[1] + len(COLUMNS) * bool(critic_view) + CONTEXT
        nodes = network.routes.nodes if network else 0
        nodes = cluster.leaves + 1 if cluster and settings.leaf_prices else nodes
        self.actor_critic = ActorCritic(self.model, inputs, settings.hidden, nodes)
        self.optimizer = self.adam(self.actor_critic)
        self.has_formula = hasattr(self.model, "log_demand")  # a subclass may have any network
        if self.has_formula and not settings.sees_time:
            self.model.ignore(CLOCKS)

    def learn(self, budget: int) -> dict[str, float]:
        sharpness = math.exp(self.actor_critic.log_sharpness.item())
        # With many candidates, the softmax nearly always admits. Where admission matters most,
        # the greedy policy would then learn to decline almost every request.
        balance = bool(self.scenario.network or self.scenario.caches.write_cost)
        rollout = policy_of(self).collect(
            self.env, self.next_seed(), 1 / sharpness, "pair", self.settings.pairs, balance
        )
        pairs = self.pairs_of(rollout, sharpness)
        if self.steps == 0:
            self.train_epoch(pairs, budget, with_actor=False)
        loss = self.train_epoch(pairs, budget, with_actor=True)
        self.count_steps(rollout.decisions, rollout.requests)
        figures = {"training_savings": rollout.savings, "value_loss": loss}
        return figures | {"rent": self.actor_critic.price}  # the curve's name for λ

    def pairs_of(self, rollout: Rollout, sharpness: float) -> PairBatch:
        """Given the two sampled rows, each had probability 1/2 of being dropped."""
        settings, ledger, end = self.settings, self.env.ledger(), rollout.requests
        horizon = settings.horizon or settings.horizon_share * rollout.horizon
        used = slice(*np.searchsorted(rollout.times, [BURN_IN * end, end - min(horizon, end / 4)]))
        rows, items, sizes = rollout.rows[used], rollout.items[used], rollout.sizes[used]
        times, caches = rollout.times[used, None], rollout.caches[used, None]
        whole = rows if rollout.critic_rows is None else rollout.critic_rows[used]
        log_odds = (sharpness * np.diff(rollout.scores[used])).astype(np.float32)
        weights = sizes if self.scenario.caches.objective == "bytes" else np.ones_like(sizes)
        miss = weights * rollout.miss_costs.mean()

        priced = ledger
        if cache_prices := self.actor_critic.rents:
            prices = cache_prices.prices.cpu().numpy()[ledger.move_caches]
            priced = replace(ledger, move_sizes=ledger.move_sizes * prices)
        later = priced.returns(times, items, horizon)
        reuse = np.zeros((*items.shape, 0))
        if settings.hazard_coef and self.has_formula:
            waits, leaves = ledger.waits(times, items, caches), len(rollout.miss_costs)
            events = np.exp(-waits / horizon) * [leaves, leaves / max(1, leaves - 1)]
            exposures = -np.expm1(-np.minimum(waits, end - times[..., None]) / horizon)
            reuse = np.concatenate([events, exposures], axis=-1)
        context = np.zeros((*items.shape, CONTEXT), dtype=np.float32)
        context[..., 0] = np.exp((times - end) / horizon)
        context[..., 1] = log_odds * [0.3, -0.3]
        ceiling = 1 + np.exp(whole[..., COUNT]) * horizon / 1000
        if settings.critic_sees_demand:  # the requests that followed are most of the noise
            here = ledger.returns(times, items, horizon, caches).requests
            soon = ledger.returns(times, items, max(1, horizon / SHORT_HORIZON)).requests
            context[..., 2], context[..., 3] = np.log1p(3 * here), np.log1p(3 * soon)
            context[..., 4] = np.log1p(later.requests) - 1
            context[..., 5] = np.log(0.05 + later.requests) / 2
            ceiling = later.cost / miss

        # A pair of large or popular items is noisier, so its weight is divided by its spread.
        noise = ((weights + sizes) / 2).mean(axis=1) * np.exp(whole[..., COUNT].mean(axis=1))
        weight = np.stack([weights, sizes], axis=-1) / np.sqrt(noise)[:, None, None]
        saved, held = later.saved, later.held
        if settings.reward == "individual":
            saved = ledger.earnings(times, items, horizon, caches)
            held = priced.returns(times, items, horizon, caches).held
        if ledger.write_cost:
            # The decision's own write precedes what the ledger counts. Adding what every request
            # could lose by a write changes no difference, and keeps the critic's targets above 0.
            written = whole[..., IS_REQUEST] * [0, 1]
            most = ledger.write_cost * weights * (1 + later.requests * settings.critic_sees_demand)
            saved = saved + most - ledger.write_cost * weights * written
            ceiling = ceiling + most / miss
        outcome = np.stack([saved / miss, held / sizes], axis=-1)
        parts = rows, whole[..., :0] if whole is rows else whole, context, ceiling, outcome, weight
        others = reuse, log_odds[:, 0], caches[:, 0]
        arrays: list[np.ndarray] = [np.ascontiguousarray(p, np.float32) for p in (*parts, *others)]
        arrays.append(np.arange(len(rollout.times))[used])
        return PairBatch(*(torch.from_numpy(array).to(self.device) for array in arrays))

    def train_epoch(self, pairs: PairBatch, budget: int, with_actor: bool) -> float:
        """A batch's residuals are computed before the critic trains on it. Returns its loss."""
        count, model, price = len(pairs.rows), self.actor_critic, self.actor_critic.price
        if count < 2:
            return 0.0
        order = torch.from_numpy(self.rng.permutation(count)).to(self.device)
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(budget)
        model.evidence *= DIFFERENCE_DECAY
        losses = []
        for indices in order.tensor_split(max(1, count // self.settings.batch_size)):
            batch = PairBatch(*(part.index_select(0, indices) for part in pairs))
            expected = model.expected(batch)
            residual = batch.outcome - expected
            loss = (residual.square() / (1 + expected.detach())).sum(-1).mean()
            losses.append(loss.item())
            residual = residual.detach() * batch.weight
            difference = residual[:, 1] - residual[:, 0]
            model.evidence += difference.sum(0)
            if model.rents:
                model.rents.evidence.index_add_(0, batch.cache.long(), difference)
            if with_actor:
                saved, held = residual.sum(1).unbind(-1)
                loss = loss - self.objective(batch, saved - price * held)
            if batch.reuse.numel():
                loss = loss + self.settings.hazard_coef * self.hazard_loss(batch)
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
        if model.rents:
            model.rents.adjust(model.price)
        return float(np.mean(losses))

    def objective(self, batch: PairBatch, advantage: Tensor) -> Tensor:
        """PPO's clipped objective, with old probability 1/2. -log_odds is the entropy gradient."""
        clip = self.settings.clip_range
        advantage = advantage / (advantage.std() + 1e-12) - self.settings.ent_coef * batch.log_odds
        scores = self.pair_scores(batch)
        log_odds = self.actor_critic.log_sharpness.exp() * (scores[:, 1] - scores[:, 0])
        ratio = 2 * (log_odds - batch.log_odds).sigmoid()
        return torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage).mean()

    def hazard_loss(self, batch: PairBatch) -> Tensor:
        """Fit the formula's demands to the rate of the next request, where reward says little."""
        log_rate, (events, exposures) = self.model.log_demand(batch.rows), batch.reuse.chunk(2, -1)
        rate = log_rate.exp()
        return ((rate * exposures - events * log_rate) / (1 + rate.detach())).mean()

    def pair_scores(self, batch: PairBatch) -> Tensor:
        return self.scores(batch.rows, torch.ones_like(batch.ceiling, dtype=torch.bool))
