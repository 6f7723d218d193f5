"""Playing an episode: in turns, rounds or time slots; by a policy in Python or a graph's scores."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from leafcache.envs import InputError, Scenario, parallel_env
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.actor import CompiledActor, Scores, lowest_legal
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode

if TYPE_CHECKING:
    from ..inference.graph import Graph

Act = Callable[[np.ndarray, np.ndarray, int], Any]  # of the rows, the mask and the agent
ActInRound = Callable[[np.ndarray, np.ndarray], Sequence[Any]]  # of all agents' rows and masks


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


def play_in_slots(act: ActInRound, simulation: PlacementSimulation, episode: Episode) -> Outcome:
    """The masks are of the legal swaps, or else of the rows in use."""
    simulation.start(episode)
    start, is_swap = time.perf_counter(), simulation.options.action == "swap"
    while not simulation.over:
        rows, masks = simulation.observed()
        actions = act(rows, simulation.legal_swaps(masks) if is_swap else masks)
        simulation.step(simulation.checked(actions, simulation.shape[:1]))
    return simulation.outcome(time.perf_counter() - start)


def play_slots_by_scores(
    scores: Scores, simulation: PlacementSimulation, episode: Episode
) -> Outcome:
    """The score of a row that is not in use may be anything."""

    def act(rows: np.ndarray, masks: np.ndarray) -> Any:
        used = simulation.game.listing.items[simulation.caches] >= 0
        found = np.where(used, scores(rows, used, np.arange(len(rows))), 0)
        return simulation.best_swaps(found, used) if simulation.options.action == "swap" else found

    return play_in_slots(act, simulation, episode)


def play_by_scores(
    graph: Graph, simulation: Simulation, episode: Episode, in_rounds: bool
) -> Outcome:
    if not (in_rounds or simulation.computes_columns):
        simulation.start(episode)
        return CompiledActor(simulation, network_of(graph, simulation)).run()
    scores = graph.fastest_scores(simulation.choices, len(simulation.column_names))

    def act(rows: np.ndarray, mask: np.ndarray, agent: int) -> int:
        return lowest_legal(scores(rows[None], mask[None], agent), mask[None])[0]

    def act_in_round(rows: np.ndarray, masks: np.ndarray) -> Any:
        actions, acting = np.zeros(len(rows), int), np.flatnonzero(masks[:, 1])
        actions[acting] = lowest_legal(scores(rows[acting], masks[acting], acting), masks[acting])
        return actions

    stage = simulation.scenario, vars(simulation.options), episode
    start = time.perf_counter()
    played = play_in_rounds(act_in_round, *stage) if in_rounds else play_in_turns(act, *stage)
    return outcome_of(played, start)


def network_of(graph: Graph, simulation: Simulation) -> Record | Scores:
    """For a `CompiledActor`."""
    return graph.compiled(simulation.choices, simulation.width, simulation.picked) or graph.scores


def outcome_of(simulation: Simulation, start: float) -> Outcome:
    if simulation.saw_cluster:
        raise InputError('a column that calls past() needs view="cluster"')
    return simulation.feed.outcome(time.perf_counter() - start)
