"""Going from one episode of a scenario to the next."""

from typing import Any

import numpy as np

from ..scenarios.episode import Episode
from ..scenarios.scenario import Scenario, Split
from .leakage import LeakageMonitor
from .meter import count_requests


class Episodes:
    """A scenario's episodes in either game, one at a time."""

    game: Any
    episode: Episode

    def __init__(self, scenario: Scenario, split: Split) -> None:
        self.scenario, self.split, self.over = scenario, split, True
        self.seeds: np.random.Generator | None = None  # not yet, or copies would share episodes
        self.monitor: LeakageMonitor | None = None  # set for a user's environment

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "game" in state:
            count_requests(self.scenario, self.episode, self.game.network)

    def _episode(self, seed: int) -> Episode:
        """A learner may read a test episode's shapes, but `start` refuses to play one."""
        return self.scenario._episode(seed, self.split)

    def reset(self, seed: int | None) -> None:
        """Start the episode of `seed` or, with none, the next one that the last seed leads to."""
        self.seeds = self.seeds or np.random.default_rng()
        drawn = int(self.seeds.integers(2**63)) if seed is None else seed
        episode = self._episode(drawn)
        if seed is not None:
            self.seeds = np.random.default_rng(seed)
        if self.monitor:
            self.monitor.on_reset(episode, seeded=seed is not None)
        self.start(episode)

    def start(self, episode: Episode) -> None:
        raise NotImplementedError

    def require_reset(self) -> None:
        if not hasattr(self, "game"):
            raise RuntimeError("there has been no episode yet; call reset()")
