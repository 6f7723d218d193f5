"""A policy gradient on the shared reward by item, in time slots. docs/slots.md has the equation.

The shared reward is a sum over items. A row's difference reward D (Wolpert and Tumer, 2001) is its
item's part with this cache's copy, less its part without. Under logistic noise on the scores, a row
is held with probability p = sigmoid(score - threshold). So the gradient of the slot's reward by the
row's score is p (1 - p) (D - λ size), where the price λ keeps the cache just full.

This file needs only public names. Copy it, change it, and run it with `--algo my_copy:SlotPg`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, conint
from torch import Tensor, nn

from leafcache.agents import Learner, Mlp, standardise
from leafcache.envs import PLACEMENT_COLUMNS, Scenario, placement_vector_env

SIZE, HOME, FETCH_COST = map(PLACEMENT_COLUMNS.index, ("size", "home", "fetch_cost"))
STAGE_REQUESTS = 20_000  # for one call of `learn`, unless one step has more
FINAL_ENTROPY = 0.3  # the share of `ent_coef` that is left at the end


class SlotPg(Learner):
    """One neural network scores each row on its own, for all caches. It needs no critic."""

    in_slots = True
    defaults: ClassVar[Mapping[str, Any]] = {
        "hidden": 64,
        "learning_rate": 0.003,
        "batch_size": 512,
        "num_envs": 4,
        "ent_coef": 0.1,
        "home_bonus": 10.0,  # in the scores at the start
        "horizon": 3.0,  # the time slots over which the cost of a fetch is spread
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        "hidden": conint(ge=1, le=4096),
        "learning_rate": PositiveFloat,
        "batch_size": PositiveInt,
        "num_envs": PositiveInt,
        "ent_coef": NonNegativeFloat,
        "horizon": PositiveFloat,
    }
    default_steps = 6_000_000
    trace_passes = 20

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """The copies of a trace would all replay the same requests."""
        return {"num_envs": 1} if scenario.workload.recorded else {}

    @property
    def counts_requests(self) -> bool:
        return self.scenario.caches.objective == "requests"

    def network(self) -> nn.Module:
        return Mlp(1, self.observation_space.shape[1], self.settings.hidden, 1)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        """The network corrects a prior for the item's home and, if requests count, for small items.

        Without the first, caches that do not see each other may never agree on who holds what.
        """
        prior = self.settings.home_bonus * rows[..., HOME] - self.counts_requests * rows[..., SIZE]
        return prior + self.model(standardise(rows))[..., 0]

    def setup(self) -> None:
        self.env = self.make_env(
            placement_vector_env,
            num_envs=self.settings.num_envs,
            action="scores",
            reward_by_item=True,
            autoreset_mode="SameStep",
        )
        self.rows, self.info = self.env.reset()
        episode = self.scenario.episode(split="train")
        self.miss_cost, self.played = episode.network.miss_cost.max(), 0
        # Each copy starts again once, at its own time, so that a batch has all parts of an episode.
        self.restarts = np.linspace(0, episode.requests, self.settings.num_envs, endpoint=False)
        self.optimizer = torch.optim.Adam(self.model.parameters(), betas=(0.9, 0.99))

    def learn(self, budget: int) -> dict[str, float]:
        rate = self.settings.learning_rate * max(0.02, 1 - self.steps / budget)
        ent_coef = self.settings.ent_coef * FINAL_ENTROPY ** (self.steps / budget)
        self.optimizer.param_groups[0]["lr"], requests, saved = rate, 0, 0.0
        while requests < min(STAGE_REQUESTS, budget / 100):
            rows, advantages, reward = self.play_slot(ent_coef)
            self.update(rows, advantages)
            requests, saved = requests + self.info["duration"].sum(), saved + reward
            self.stagger()
        return {"reward_per_request": saved / requests}

    def stagger(self) -> None:
        before, self.played = self.played, self.played + self.info["duration"][0]
        if (due := (before < self.restarts) & (self.restarts <= self.played)).any():
            self.rows, self.info = self.env.reset(options={"reset_mask": due})

    def play_slot(self, ent_coef: float) -> tuple[Tensor, np.ndarray, float]:
        """Returns rows, drawn in proportion to p (1 - p); their advantages; and the reward."""
        shown, margins, advantages, reward = self.place()
        drawn = self.rng.random(margins.shape) < 1 - np.tanh(margins / 2) ** 2
        advantages = advantages[drawn]
        advantages /= np.sqrt(np.square(advantages).sum() / max(1, drawn.sum())) + 1e-30
        advantages -= ent_coef * margins[drawn]  # the gradient of the entropy
        return shown[torch.from_numpy(drawn).to(self.device)], advantages, reward

    def place(self) -> tuple[Tensor, np.ndarray, np.ndarray, float]:
        """Returns the rows; score - threshold, or -inf if not in use; D - λ size; the reward."""
        rows, mask, sizes = self.rows, self.info["row_mask"], self.info["sizes"]
        shown = torch.from_numpy(rows).to(self.device)
        with torch.no_grad():
            scores = self.scores(shown, torch.from_numpy(mask).to(self.device)).cpu().numpy()
        noisy = scores + self.rng.logistic(size=scores.shape)
        self.rows, reward, _, _, self.info = self.env.step(noisy)

        # The highest row that was left out is the threshold. With none, every p is 1.
        left_out = mask & ~self.info["chosen"]
        margins = scores - np.where(left_out, noisy, -np.inf).max(axis=-1, keepdims=True)
        slopes = mask * (1 - np.tanh(margins / 2) ** 2) / 4
        # A copy outlives the time slot, so most of the fetch that it was charged is given back.
        fetches = rows[..., FETCH_COST] * self.miss_cost * (1 if self.counts_requests else sizes)
        gains = self.info["difference_rewards"] + fetches * (1 - 1 / self.settings.horizon)
        prices = _sums(slopes * gains * sizes) / (_sums(slopes * sizes**2) + 1e-30)
        return shown, np.where(mask, margins, -np.inf), gains - prices * sizes, float(reward.sum())

    def update(self, rows: Tensor, advantages: np.ndarray) -> None:
        weights = torch.from_numpy(advantages).float().to(self.device)
        order = torch.from_numpy(self.rng.permutation(len(rows))).to(self.device)
        for batch in order.tensor_split(max(1, len(rows) // self.settings.batch_size)):
            if len(batch):
                scores = self.scores(rows[batch], torch.ones_like(batch, dtype=torch.bool))
                self.optimizer.zero_grad()
                (-weights[batch] * scores).mean().backward()
                self.optimizer.step()


def _sums(values: np.ndarray) -> np.ndarray:
    """Over each cache's rows."""
    return values.sum(axis=-1, keepdims=True)
