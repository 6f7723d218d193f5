"""Playing an episode with a policy in Python: in turns, or in rounds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from leafcache.envs import Scenario, parallel_env
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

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
    rounds = parallel_env(scenario, **options)
    rounds.simulation.watch = None
    rounds.simulation.start(episode)
    observations, infos = rounds._first_round()
    while rounds.agents:
        masks = np.array([info["action_mask"] for info in infos.values()])
        actions = act(np.array(list(observations.values())), masks)
        observations, *_, infos = rounds.step(dict(zip(rounds.agents, actions, strict=True)))
    return rounds.simulation
