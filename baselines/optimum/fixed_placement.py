"""Replaying an episode with a solution's placement."""

import numpy as np

from leafcache.envs import InputError
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.rule import Fixed
from leafcache.envs.scenarios.episode import Episode

from .solving import Solution


def replay_solution(solution: Solution, chunks: int, episode: Episode) -> Outcome:
    """Hold the placement fixed, in an episode whose items are split into `chunks`."""
    sizes = np.repeat(solution.problem.sizes / chunks, chunks)
    if not np.array_equal(sizes, episode.sizes[: len(sizes)]):
        raise InputError("the solution is for other items: solve the same scenario and seed")
    if solution.problem.network.names != episode.network.names and (
        solution.problem.network.graph or episode.network.graph
    ):
        raise InputError("the solution is for other nodes: solve the same scenario")
    return Replay(episode, Fixed(episode, start=solution.chunked(chunks))).run()
