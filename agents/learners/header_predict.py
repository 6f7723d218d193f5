"""Learn what to write in headers: the symbol that best helps the caches below to value a copy.

A receiver's network predicts, for each symbol, what a copy will add to the savings. So one pass
gives the Poisson loss L(k) that each symbol k would have had. Both networks descend on the expected
loss, the sum of π(k) L(k), where π is the sender's softmax. The gradient crosses the channel as in
DIAL (Foerster, Assael, de Freitas and Whiteson, 2016), but is exact, with no noise from sampling.

Copy this file, change it, and run it with `--algo my_copy:HeaderPredict`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, confloat, conint
from torch import Tensor, nn

from leafcache.agents import Learner, Mlp, Rollout, policy_of, standardise
from leafcache.agents.learners.predict import ExampleBuffer
from leafcache.agents.policies.rollout import SAMPLED
from leafcache.envs import COLUMNS, HEADER_COLUMNS, InputError, Scenario, gym_env

OWN_WORTH, SIZE = COLUMNS.index("own_worth"), COLUMNS.index("size")
BIT_COLUMNS = HEADER_COLUMNS.index("symbol_is_new")  # how many there are
BITS = slice(-len(HEADER_COLUMNS), BIT_COLUMNS - len(HEADER_COLUMNS))
BURN_IN = 0.1  # the first share of an episode, which is left out
FIRST_SPREAD = 5  # of the sender's logits; if all symbols were as likely, none would gain a meaning


class Talker(nn.Module):
    codes: Tensor  # [bit, symbol] -> -1 or 1

    def __init__(self, columns: int, hidden: int, symbols: int) -> None:
        super().__init__()
        self.value = Mlp(1, columns - BIT_COLUMNS, hidden, symbols)
        self.sender = Mlp(1, columns - BIT_COLUMNS + symbols, hidden, 2 * symbols)
        self.sender.get_parameter("last.weight").data *= FIRST_SPREAD
        bits = torch.arange(symbols) >> torch.arange(BIT_COLUMNS)[:, None] & 1
        self.register_buffer("codes", 2.0 * bits - 1)

    def one_hot(self, rows: Tensor) -> Tensor:
        return ((2 * rows[..., BITS] - 1) @ self.codes - (BIT_COLUMNS - 1)).relu()

    def log_values(self, rows: Tensor) -> Tensor:
        """For each symbol that might have come."""
        return self.value(_without_bits(rows))

    def logits(self, requests: Tensor) -> Tensor:
        """[decision, declined or admitted, symbol]. The symbol 0 is left to mean that none came."""
        inputs = torch.cat([_without_bits(requests), 2 * self.one_hot(requests)], dim=-1)
        is_silent = self.codes.sum(0) == -BIT_COLUMNS
        return self.sender(inputs).view(-1, 2, len(is_silent)) - 1e3 * is_silent


class HeaderPredict(Learner):
    """Alternates two steps, as `predict` does: play an episode, and regress on what followed."""

    talks, in_slots = True, False
    defaults: ClassVar[Mapping[str, Any]] = {
        "view": "own",
        "candidates": 24,
        "listing": "random",
        "hidden": 64,
        "learning_rate": 0.004,
        "batch_size": 1024,
        "horizon": None,  # by default, one request for each item that the caches hold
        "examples": 120_000,  # rows kept from each episode, at most
        "memory": 6,  # rows trained on, in units of `examples`
        "reuse": 3.0,  # how often, on average, a row is trained on
        "ent_coef": 0.003,  # on the entropy of the batch's symbols, so that all stay in use
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        "hidden": conint(ge=1, le=4096),
        "learning_rate": PositiveFloat,
        "batch_size": conint(ge=2, le=1 << 20),
        "horizon": confloat(ge=1) | None,
        "examples": conint(ge=SAMPLED, le=10**7),
        "memory": conint(ge=1, le=1000),
        "reuse": PositiveFloat,
        "ent_coef": NonNegativeFloat,
    }
    default_steps = 2_000_000

    model: Talker

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        if scenario.messages and scenario.messages.header_bits == 1:
            raise InputError("header-predict is never silent, so it needs 2 header_bits or more")
        return {}

    def network(self) -> nn.Module:
        rows, columns = self.observation_space.shape
        return Talker(columns, self.settings.hidden, int(self.action_space.n) // rows)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        scores = (self.model.log_values(rows) * self.model.one_hot(rows)).sum(-1)
        return scores - rows[..., SIZE] if self.scenario.caches.objective == "requests" else scores

    def send(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.model.logits(rows[:, 0])

    def setup(self) -> None:
        settings, episode = self.settings, self.scenario.episode(split="train")
        horizon = settings.horizon or max(1, episode.network.capacity.sum() / episode.sizes.mean())
        self.env = self.make_env(gym_env, reward="marginal", horizon=horizon, critic_view="cluster")
        self.widths = [width := self.observation_space.shape[1], width, 1, 1, 1]
        self.buffer = ExampleBuffer(settings.memory * settings.examples, sum(self.widths))
        self.optimizer = torch.optim.Adam(self.model.parameters())

    def learn(self, budget: int) -> dict[str, float]:
        settings, seed = self.settings, int(self.rng.integers(2**31))
        rollout = policy_of(self).collect(self.env, seed, 0, "sample", settings.examples // SAMPLED)
        self.buffer.add(examples := examples_of(rollout))
        rate = settings.learning_rate * max(0.02, 1 - self.steps / budget)
        self.optimizer.param_groups[0]["lr"], losses = rate, []
        for _ in range(int(np.ceil(settings.reuse * len(examples) / settings.batch_size))):
            batch = torch.from_numpy(self.buffer.sample(settings.batch_size, self.rng))
            loss = self.loss(*batch.to(self.device).split(self.widths, dim=1))
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
            losses.append(loss.item())
        return {"training_savings": rollout.savings, "poisson_loss": float(np.mean(losses or [0]))}

    def loss(self, rows: Tensor, sent: Tensor, admitted: Tensor, told: Tensor, y: Tensor) -> Tensor:
        """The sender picks anew, as the symbol in a stored row is that of an older network."""
        if_declined, if_admitted = self.model.logits(sent).unbind(1)
        chances = torch.where(admitted > 0, if_admitted, if_declined).softmax(-1) * told
        usage = chances.sum(0) / told.sum().clamp(min=1)
        chances = chances + self.model.one_hot(rows) * (1 - told)
        log_values = self.model.log_values(rows).clamp(max=20)
        values = log_values.exp()
        # As in `predict`, the weight keeps popular items from outweighing those near eviction.
        weight = 1 / (1 + (chances * values).sum(-1).detach())
        expected = (chances * (values - y * log_values)).sum(-1)
        entropy = -(usage * (usage + 1e-9).log()).sum()
        return (weight * expected).mean() - self.settings.ent_coef * entropy


def examples_of(rollout: Rollout) -> np.ndarray:
    """Each is a row; the request's row at the sender of its symbol; whether that admitted the item;
    whether there was a sender; and what the copy added, over the mean in its cache."""
    sent, hindsight, whole = rollout.sent, rollout.hindsight, rollout.critic_rows
    assert sent and hindsight is not None and whole is not None and rollout.senders is not None
    end = rollout.requests - min(2 * rollout.horizon, rollout.requests / 4)
    used = (rollout.times > BURN_IN * rollout.requests) & (rollout.times < end)
    added = (hindsight[..., 0] * whole[..., OWN_WORTH] + hindsight[..., 2])[used]
    caches, senders = rollout.caches[used], rollout.senders[used]
    means = np.bincount(caches, added.mean(axis=1)) / np.bincount(caches).clip(1)
    labels = sent.admitted[senders], senders >= 0, added / means[caches, None].clip(1e-30)
    parts = rollout.rows[used], sent.rows[senders], np.stack(labels, axis=-1)
    examples = np.concatenate(parts, axis=-1, dtype=np.float32)
    return examples.reshape(-1, examples.shape[-1])


def _without_bits(rows: Tensor) -> Tensor:
    plain = standardise(rows)
    return torch.cat([plain[..., : BITS.start], plain[..., BITS.stop :]], dim=-1)
