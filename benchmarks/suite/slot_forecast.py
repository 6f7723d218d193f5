"""Forecasting alone, in time slots: each cache holds the items whose demand it predicts highest."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from leafcache.agents import Learner, Mlp, standardise
from leafcache.agents.learners.predict import poisson_loss
from leafcache.envs import PLACEMENT_COLUMNS, placement_vector_env
from leafcache.envs.game.labels import labels

IS_HELD = PLACEMENT_COLUMNS.index("is_held")
SLOTS_AHEAD, BATCH_SIZE, LEARNING_RATE = 2, 512, 0.004
ROWS = 150_000  # of an episode, at most


class SlotForecast(Learner):
    """A Poisson regression of an item's requests at all leaves, in the next time slots."""

    in_slots = True
    defaults: ClassVar[Mapping[str, Any]] = {"held_bonus": 0.1}

    def network(self) -> nn.Module:
        return Mlp(1, self.observation_space.shape[1], 64, 1)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.model(standardise(rows))[..., 0] + self.settings.held_bonus * rows[..., IS_HELD]

    def setup(self) -> None:
        self.env = self.make_env(placement_vector_env, num_envs=1, reward_by_item=True)
        self.optimizer = torch.optim.Adam(self.model.parameters())

    def learn(self, budget: int) -> dict[str, float]:
        rows, counts = map(torch.from_numpy, self.examples())
        self.optimizer.param_groups[0]["lr"] = LEARNING_RATE * max(0.02, 1 - self.steps / budget)
        for batch in torch.randperm(len(rows))[:ROWS].split(BATCH_SIZE):
            log_rate = self.model(standardise(rows[batch]))[..., 0]
            loss = poisson_loss(log_rate, counts[batch], torch.ones(()))
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
        return {"poisson_loss": loss.item()}

    def examples(self) -> tuple[np.ndarray, np.ndarray]:
        """Play an episode. Returns the rows in use, and their items' later requests."""
        rows, info = self.env.reset()
        episode, shown, starts = self.env.simulations[0].episode, [], [0]
        while starts[-1] < episode.requests:
            mask = info["row_mask"]
            shown.append((rows[mask], info["items"][mask]))
            with torch.no_grad():
                scores = self.scores(torch.from_numpy(rows), torch.from_numpy(mask)).numpy()
            rows, *_, info = self.env.step(scores)
            starts.append(starts[-1] + int(info["duration"][0]))
        requested, counts = labels(episode.all_requests()[1], episode), []
        for (_, items), start, end in zip(shown, starts, starts[SLOTS_AHEAD:], strict=False):
            later = np.sort(requested[start:end])
            counts.append(later.searchsorted(items, "right") - later.searchsorted(items))
        used = np.concatenate([rows for rows, _ in shown[: len(counts)]])
        return used, np.concatenate(counts).astype(np.float32)
