"""Playing an episode: in turns, rounds or time slots; by a policy in Python or a graph's scores."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from leafcache.envs import InputError, Scenario, parallel_env
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces import talking
from leafcache.envs.interfaces.actor import CompiledActor, Scores, lowest_legal
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode

if TYPE_CHECKING:
    from ..inference.graph import Graph

Act = Callable[[np.ndarray, np.ndarray, int], Any]  # of the rows, the mask and the agent
ActInRound = Callable[[np.ndarray, np.ndarray], Sequence[Any]]  # of all agents' rows and masks


class Slot(NamedTuple):
    """What a step of the game in time slots shows, with a first axis over the agents."""

    rows: np.ndarray
    masks: np.ndarray  # of the legal actions if those are discrete, and otherwise `used`
    used: np.ndarray  # the rows that have an item
    inbox: np.ndarray  # as in the info; with no senders where there are no messages
    talking: np.ndarray


@dataclass(frozen=True)
class Player:
    """A policy in Python, ready for one episode in the environment of its `options`.

    `act` is an `Act`; if `in_rounds`, an `ActInRound`; and in time slots a function of a `Slot`'s
    parts, which returns all actions.
    """

    options: Mapping[str, Any]
    act: Callable[..., Any]
    in_rounds: bool

    def play(self, scenario: Scenario, episode: Episode) -> tuple[Outcome, bool]:
        """Also returns whether a column has looked beyond the view."""
        if scenario.slots:
            simulation = PlacementSimulation(scenario, **self.options)
            return play_in_slots(self.act, simulation, episode), False
        start, play = time.perf_counter(), play_in_rounds if self.in_rounds else play_in_turns
        played = play(self.act, scenario, self.options, episode)
        return played.feed.outcome(time.perf_counter() - start), played.saw_cluster


def play_in_turns(
    act: Act, scenario: Scenario, options: Mapping[str, Any], episode: Episode
) -> Simulation:
    simulation = Simulation(scenario, **options)
    simulation.start(episode)
    agent, (rows, mask) = simulation.first_turn()
    while not simulation.over:
        agent, _, (rows, mask) = simulation.step(act(rows, mask, agent))
    return simulation


def play_in_rounds(
    act: ActInRound, scenario: Scenario, options: Mapping[str, Any], episode: Episode
) -> Simulation:
    rounds = parallel_env(scenario, **{"messages": False, **options})
    rounds.simulation.monitor = None
    rounds.simulation.start(episode)
    observations, infos = rounds._first_round()
    while rounds.agents:
        masks = np.array([info["action_mask"] for info in infos.values()])
        actions = act(np.array(list(observations.values())), masks)
        observations, *_, infos = rounds.step(dict(zip(rounds.agents, actions, strict=True)))
    return rounds.simulation


def play_in_slots(
    act: Callable[..., Any], simulation: PlacementSimulation, episode: Episode
) -> Outcome:
    """`act` takes the parts of a `Slot`."""
    simulation.start(episode)
    start, is_swap = time.perf_counter(), simulation.options.action == "swap"
    while not simulation.over:
        rows, used = simulation.observed()
        masks, inbox = simulation.legal_swaps(used) if is_swap else used, np.zeros((*used.shape, 0))
        if simulation.options.messages:
            inbox = talking.received(simulation.game)[0]
        actions = act(
            *Slot(rows, masks, used, inbox, np.full(len(rows), simulation.talk_steps > 0))
        )
        if isinstance(actions, list) and len(actions) == len(rows):
            actions = simulation.stacked([simulation.checked(action, ()) for action in actions])
        simulation.step(simulation.checked(actions, simulation.shape[:1]))
    return simulation.outcome(time.perf_counter() - start)


def play_slots_by_scores(
    scores: Scores, simulation: PlacementSimulation, episode: Episode
) -> Outcome:
    """The score of a row that is not in use may be anything."""

    def act(rows: np.ndarray, masks: np.ndarray, used: np.ndarray, *_: Any) -> Any:
        return placing(scores(rows, used, np.arange(len(rows))), used, simulation)

    return play_in_slots(act, simulation, episode)


def play_talking_by_scores(
    graph: Graph, simulation: PlacementSimulation, episode: Episode, senders: int
) -> Outcome:
    """For a graph of `scores_and_messages`, whose inbox has that many `senders`."""

    def act(*parts: np.ndarray) -> Any:
        slot = Slot(*parts)
        inbox = talking.inbox_bits(slot.inbox[..., :senders], simulation.bits)
        shown = np.concatenate([slot.rows, inbox.reshape(*slot.used.shape, -1)], axis=-1)
        scores, sent = np.split(graph.scores(shown, slot.used), [slot.used.shape[1]], axis=1)
        if not slot.talking[0]:
            return placing(scores, slot.used, simulation)
        sent = sent.reshape(*slot.used.shape, -1)
        is_swap = simulation.options.action == "swap"
        return simulation.best_messages(sent, slot.masks) if is_swap else sent

    return play_in_slots(act, simulation, episode)


def placing(scores: np.ndarray, used: np.ndarray, simulation: PlacementSimulation) -> np.ndarray:
    """The actions that hold the rows with the highest scores."""
    scores = np.where(used, scores, 0)
    return simulation.best_swaps(scores, used) if simulation.options.action == "swap" else scores


def play_by_scores(
    graph: Graph, simulation: Simulation, episode: Episode, in_rounds: bool
) -> Outcome:
    if not (in_rounds or simulation.computes_columns):
        simulation.start(episode)
        return CompiledActor(simulation, network_of(graph, simulation)).run()
    scores = graph.fastest_scores(simulation.choices, len(simulation.column_names))

    def act(rows: np.ndarray, mask: np.ndarray, agent: int) -> int:
        masks = mask[None, : len(rows)]
        return lowest_legal(scores(rows[None], masks, agent), masks)[0]

    def act_in_round(rows: np.ndarray, masks: np.ndarray) -> Any:
        actions, acting = np.zeros(len(rows), int), np.flatnonzero(masks[:, 1])
        masks = masks[acting, : simulation.choices]
        actions[acting] = lowest_legal(scores(rows[acting], masks, acting), masks)
        return actions

    player = Player(vars(simulation.options), act_in_round if in_rounds else act, in_rounds)
    return within_view(*player.play(simulation.scenario, episode))


def network_of(graph: Graph, simulation: Simulation) -> Record | Scores:
    """For a `CompiledActor`."""
    return graph.compiled(simulation.choices, simulation.width, simulation.picked) or graph.scores


def within_view(outcome: Outcome, saw_cluster: bool) -> Outcome:
    if saw_cluster:
        raise InputError('a column that calls past() needs view="cluster"')
    return outcome
