"""The policy of a researcher's own `Learner`: any torch module's weights, and the class to act."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.actor import Scores
from leafcache.envs.interfaces.placement_simulation import require_slots
from leafcache.envs.interfaces.simulation import Simulation, refuse_slots
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import ScenarioLike, load_scenario
from leafcache.envs.scenarios.withholding import withholding

from ..devices import device_of, generators_restored, seed_generators
from ..learner import Learner, acts_by_scores, defines, scores_and_logits, simulation_of
from ..naming import name_of
from .playing import ActInRound, Player, network_of, play_by_scores, within_view
from .policy import Policy
from .tensors import load_arrays, one_torch_thread

if TYPE_CHECKING:
    from ..inference.graph import Graph

# torch's generators and its exporter belong to the process, so threads use them in turns.
TORCH = threading.RLock()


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
        raise InputError(
            f"{name_of(self.learner)} has its own network; use compile(scenario), "
            "or actor(scenario).act"
        )

    def actor(self, scenario: Scenario, seed: int = 0) -> Learner:
        """A fresh instance of the learner for `scenario`, whose `model` has these weights."""
        (require_slots if self._in_slots else refuse_slots)(scenario, "this policy")
        settings = {**self.learner.defaults, **self.settings, "device": "cpu"}
        with TORCH, generators_restored(), withholding():
            actor = self.learner(scenario, settings, seed)
        load_arrays(actor.model, self.weights)
        actor.model.eval()
        return actor

    def simulation(self, scenario: Scenario) -> Simulation:
        return simulation_of(scenario, self.actor(scenario).env_options)

    def warn_if_slow(self, scenario: Scenario) -> None:
        """Give a replay's warning in advance, because a worker's warnings are not shown."""
        if acts_by_scores(self.learner):
            self._graph(self.actor(scenario))

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        if acts_by_scores(self.learner) and (graph := self._graph(actor := self.actor(scenario))):
            simulation = Simulation(scenario, **actor.env_options)
            return play_by_scores(graph, simulation, episode, actor.in_rounds)
        with self._player(scenario, episode.seed) as player:
            return within_view(*player.play(scenario, episode))

    @contextlib.contextmanager
    def _player(self, scenario: Scenario, seed: int) -> Iterator[Player]:
        actor = self.actor(scenario, seed)
        actors = self._for_each_cache(actor)
        memories, device = dict[int, Any](), device_of(actor.model)

        def act(rows: np.ndarray, mask: np.ndarray, agent: int) -> int:
            shown = as_tensors(rows, mask, device)
            action, memories[agent] = actors[agent].act(*shown, agent, memories.get(agent))
            return action

        play = acting_in_rounds(actors) if actor.in_rounds else act
        with acting(actor):
            yield Player(actor.env_options, play, actor.in_rounds)

    def _for_each_cache(self, actor: Learner) -> list[Learner]:
        """Under a narrow view each gets an instance of its own, unless one call acts for all."""
        count, kind = len(actor.agents), self.learner
        is_batched = acts_by_scores(kind) or defines(actor, "receive")
        is_batched |= kind.act_in_round is not Learner.act_in_round
        if self.view == "cluster" or (is_batched and (kind.in_rounds or self._in_slots)):
            return [actor] * count
        others = [self.actor(actor.scenario) for _ in range(count - 1)]
        for other in others:
            other.rng = actor.rng  # or all would draw the same numbers
        return [actor, *others]

    def _network(self, simulation: Simulation) -> Record | Scores:
        actor = self._scoring_actor(simulation.scenario)
        if actor.action_space.n != simulation.actions:
            raise InputError("the environment lists another number of candidates than the policy")
        graph = self._graph(actor)
        return network_of(graph, simulation) if graph else in_torch(actor)

    def compile(self, scenario: ScenarioLike) -> Scores:
        actor = self._scoring_actor(load_scenario(scenario))
        graph = self._graph(actor)
        return graph.fastest_scores(*actor.observation_space.shape) if graph else in_torch(actor)

    def _as_onnx(self, scenario: Scenario) -> tuple[Any, dict[str, Any]]:
        actor = self._scoring_actor(scenario)
        simulation = simulation_of(scenario, actor.env_options)
        options = actor.env_options | {"columns": simulation.options.columns}
        options.pop("messages", None)
        options |= self._channel(actor, simulation) if self.talks else {}
        if any(map(callable, options["columns"])):
            raise InputError(
                f"{name_of(self.learner)} has functions as columns, and a file has no code"
            )
        if isinstance(graph := self._traced(actor), str):
            raise InputError(graph)
        return graph.model, options | {"in_rounds": bool(actor.in_rounds)}

    def _channel(self, actor: Learner, simulation: Any) -> dict[str, Any]:
        """What an ONNX file says of its messages."""
        return {"symbols": simulation.symbols if defines(actor, "send") else 0}

    def _scoring_actor(self, scenario: Scenario) -> Learner:
        if not acts_by_scores(self.learner):
            raise InputError(f"{name_of(self.learner)} must define scores(rows, mask), and no act")
        return self.actor(scenario)

    def _graph(self, actor: Learner) -> "Graph | None":
        if not isinstance(graph := self._traced(actor), str):
            return graph
        message = f"{graph}. It is run by torch, which is many times slower"
        warnings.warn(message, InputWarning, stacklevel=1)
        return None

    def _traced(self, actor: Learner) -> "Graph | str":
        """The graph, or why there is none."""
        from ..inference.tracing import NotExportable, Scoring, trace

        scores, shape, any_choices = self._to_trace(actor)
        try:
            with acting(actor):
                return trace(
                    Scoring(actor.model, scores), shape, device_of(actor.model), any_choices
                )
        except NotExportable as error:
            return f"the scores() of {name_of(self.learner)} cannot be exported: {error}"

    def _to_trace(self, actor: Learner) -> tuple[Callable[..., Any], tuple[int, ...], bool]:
        """The function, the shape of its rows, and whether their number may vary."""
        any_choices = self._in_slots or self.env_options.get("candidates") == "all"
        return partial(scores_and_logits, actor), actor.observation_space.shape, any_choices

    def _description(self) -> dict[str, Any]:
        own = {"learner": name_of(self.learner), "settings": dict(self.settings)}
        return super()._description() | own


@contextlib.contextmanager
def acting(actor: Learner) -> Iterator[None]:
    """Give the actor the same random numbers each time, and leave those of training unchanged."""
    import torch

    with TORCH, one_torch_thread(), torch.no_grad(), generators_restored(), withholding():
        seed_generators(int(actor.rng.integers(2**31)), device_of(actor.model))
        yield


def acting_in_rounds(actors: list[Learner]) -> ActInRound:
    """For one episode, by each cache's instance."""
    first, memories = actors[0], dict[int | None, Any]()

    def act_in_round(rows: np.ndarray, masks: np.ndarray) -> Any:
        shown, legal = as_tensors(rows, masks, device_of(first.model))
        if first is actors[-1]:
            actions, memories[None] = first.act_in_round(shown, legal, memories.get(None))
            return actions
        actions = [0] * len(rows)
        for agent in np.flatnonzero(masks[:, 1] | bool(first.scenario.slots)).tolist():
            decision = shown[agent], legal[agent], agent, memories.get(agent)
            actions[agent], memories[agent] = actors[agent].act(*decision)
        return actions

    return act_in_round


def in_torch(actor: Learner) -> Scores:
    import torch

    device = device_of(actor.model)

    @torch.no_grad()
    def scores(rows: np.ndarray, masks: np.ndarray, agents: Any = 0) -> np.ndarray:
        shown = as_tensors(np.array(rows, np.float32), np.array(masks, bool), device)
        return scores_and_logits(actor, *shown).float().cpu().numpy()

    return scores


def as_tensors(rows: np.ndarray, masks: np.ndarray, device: Any) -> tuple[Any, Any]:
    import torch

    shown = torch.from_numpy(rows), torch.from_numpy(masks.view(bool))
    return shown if device.type == "cpu" else (shown[0].to(device), shown[1].to(device))
