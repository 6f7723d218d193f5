"""The policy of a researcher's own `Learner`: any torch module's weights, and the class to act."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leafcache.envs import InputError, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

from ..learner import Learner
from ..naming import name_of
from .playing import play_in_rounds, play_in_turns
from .policy import Policy
from .tensors import load_arrays, one_torch_thread


@dataclass(frozen=True, eq=False, kw_only=True)
class ModulePolicy(Policy):
    learner: type[Learner]
    settings: Mapping[str, Any] = field(repr=False)

    def _check_weights(self) -> None:
        """Only the network knows their shapes, and a buffer of its own may well hold -inf."""
        if any(np.isnan(tensor).any() for tensor in self.weights.values()):
            raise InputError("the weights are not all numbers; a lower learning rate may help")

    @property
    def networks(self) -> int:
        return 1

    def scores(self, rows: np.ndarray, agent: int | np.ndarray = 0) -> np.ndarray:
        raise InputError(f"{name_of(self.learner)} has its own network; use actor(scenario).act")

    def actor(self, scenario: Scenario, seed: int = 0) -> Learner:
        """A fresh instance of the learner for `scenario`, whose `model` has these weights."""
        import torch

        with torch.random.fork_rng(devices=[]):
            actor = self.learner(scenario, {**self.learner.defaults, **self.settings}, seed)
        load_arrays(actor.model, self.weights)
        actor.model.eval()
        return actor

    def simulation(self, scenario: Scenario) -> Simulation:
        return Simulation(scenario, **self.actor(scenario).env_options)

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        """An `act` that draws lots gets the same ones each time, and takes none from training."""
        import torch

        actor, memories = self.actor(scenario, episode.seed), dict[int | None, Any]()

        def act(rows: np.ndarray, mask: np.ndarray, agent: int) -> int:
            shown = torch.from_numpy(rows), torch.from_numpy(mask.view(bool))
            action, memories[agent] = actor.act(*shown, agent, memories.get(agent))
            return action

        def act_in_round(rows: np.ndarray, masks: np.ndarray) -> Any:
            shown = torch.from_numpy(rows), torch.from_numpy(masks.view(bool))
            actions, memories[None] = actor.act_in_round(*shown, memories.get(None))
            return actions

        start, stage = time.perf_counter(), (scenario, actor.env_options, episode)
        with one_torch_thread(), torch.no_grad(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(actor.rng.integers(2**31)))
            if actor.in_rounds:
                simulation = play_in_rounds(act_in_round, *stage)
            else:
                simulation = play_in_turns(act, *stage)
        if simulation.saw_cluster:
            raise InputError('a column that calls past() needs view="cluster"')
        return simulation.feed.outcome(time.perf_counter() - start)

    def _description(self) -> dict[str, Any]:
        own = {"learner": name_of(self.learner), "settings": dict(self.settings)}
        return super()._description() | own
