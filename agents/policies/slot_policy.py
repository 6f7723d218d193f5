"""The policy of a `Learner` that was trained in time slots."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from leafcache.envs import Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.actor import Scores
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import ScenarioLike, load_scenario

from ..devices import device_of
from ..learner import Learner, acts_by_scores, checked_scores, checked_send, defines
from .module_policy import ModulePolicy, acting, acting_in_rounds, as_tensors, in_torch
from .playing import Player, Slot, placing


@dataclass(frozen=True, eq=False, kw_only=True)
class SlotPolicy(ModulePolicy):
    """torch scores all rows of a time slot at once, so compiling would gain little."""

    _in_slots = True

    def warn_if_slow(self, scenario: Scenario) -> None:
        pass

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        with self._player(scenario, episode.seed) as player:
            return player.play(scenario, episode)[0]

    @contextlib.contextmanager
    def _player(self, scenario: Scenario, seed: int) -> Iterator[Player]:
        from ..exchanging import inbox_of  # torch takes seconds to import

        actor = self.actor(scenario, seed)
        shapes, device = PlacementSimulation(scenario, **actor.env_options), device_of(actor.model)
        in_round = acting_in_rounds(self._for_each_cache(actor))
        receives, is_swap = defines(actor, "receive"), actor.settings.action == "swap"

        def act(*parts: np.ndarray) -> Any:
            slot = Slot(*parts)
            if slot.talking[0] and defines(actor, "send"):
                sent = checked_send(actor, *as_tensors(slot.rows, slot.used, device)).cpu().numpy()
                return shapes.best_messages(sent, slot.masks) if is_swap else sent
            if not (receives or acts_by_scores(self.learner)):
                actions = in_round(slot.rows, slot.masks)
                return [one.cpu().numpy() if hasattr(one, "cpu") else one for one in actions]
            if slot.talking[0]:
                return np.zeros(len(slot.rows), int) if is_swap else np.zeros(slot.used.shape)
            shown = as_tensors(slot.rows.copy(), slot.used.copy(), device)
            inbox = [inbox_of(slot.inbox, shapes.bits, device)] if receives else []
            return placing(checked_scores(actor, *shown, *inbox).cpu().numpy(), slot.used, shapes)

        with acting(actor):
            yield Player(actor.env_options, act, in_rounds=True)

    def compile(self, scenario: ScenarioLike) -> Scores:
        return in_torch(super()._scoring_actor(load_scenario(scenario)))

    def _scoring_actor(self, scenario: Scenario) -> Learner:
        actor = self.actor(scenario)
        return actor if defines(actor, "receive") else super()._scoring_actor(scenario)

    def _channel(self, actor: Learner, simulation: Any) -> dict[str, Any]:
        channel = {"bits": simulation.bits, "senders": _senders(actor)}
        return {"channel": channel | {"rows": actor.observation_space.shape[0]}}

    def _to_trace(self, actor: Learner) -> tuple[Callable[..., Any], tuple[int, ...], bool]:
        if not self.talks:
            return super()._to_trace(actor)
        rows, columns = actor.observation_space.shape
        inbox = _senders(actor) * (1 + actor.scenario.messages.bits)  # type: ignore[union-attr]
        return partial(scores_and_messages, actor), (rows, columns + inbox), False


def scores_and_messages(actor: Learner, shown: Any, mask: Any) -> Any:
    """Both of a talking policy's steps as one function, so that it can be one graph.

    A row is followed by its inbox, if the learner has `receive`. The result has a score for each
    row, and then what `send` returns.
    """
    import torch

    (count, columns), bits = actor.observation_space.shape, actor.scenario.messages.bits  # type: ignore[union-attr]
    rows, senders = shown[..., :columns], _senders(actor)
    inbox = [shown[..., columns:].reshape(-1, count, senders, 1 + bits)] if senders else []
    scores = checked_scores(actor, rows.clone(), mask.clone(), *inbox)
    if defines(actor, "send"):
        return torch.cat([scores, checked_send(actor, rows, mask).flatten(1)], dim=1)
    return torch.nn.functional.pad(scores, (0, count * (1 + bits)))


def _senders(actor: Learner) -> int:
    return len(actor.agents) * defines(actor, "receive")
