"""The policy of a `Learner` that was trained in time slots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leafcache.envs import Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.actor import Scores
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import ScenarioLike, load_scenario

from ..devices import device_of
from ..learner import acts_by_scores
from .module_policy import ModulePolicy, acting, as_tensors, in_torch
from .playing import play_in_slots, play_slots_by_scores


@dataclass(frozen=True, eq=False, kw_only=True)
class SlotPolicy(ModulePolicy):
    """torch scores all rows of a time slot at once, so compiling would gain little."""

    _in_slots = True

    def warn_if_slow(self, scenario: Scenario) -> None:
        pass

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        actor = self.actor(scenario, episode.seed)
        simulation, memory = PlacementSimulation(scenario, **actor.env_options), None

        def act(rows: np.ndarray, masks: np.ndarray) -> Any:
            nonlocal memory
            shown = as_tensors(rows, masks, device_of(actor.model))
            actions, memory = actor.act_in_round(*shown, memory)
            return [one.cpu().numpy() if hasattr(one, "cpu") else one for one in actions]

        with acting(actor):
            if acts_by_scores(self.learner):
                return play_slots_by_scores(in_torch(actor), simulation, episode)
            return play_in_slots(act, simulation, episode)

    def compile(self, scenario: ScenarioLike) -> Scores:
        return in_torch(self._scoring_actor(load_scenario(scenario)))
