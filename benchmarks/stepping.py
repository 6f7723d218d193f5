"""The environments beside CartPole, in thousands of steps a second, with random actions."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np

from examples.lean_vector import LEAN
from leafcache.envs import env, gym_env, vector_env

from .timing import Row, best_of, row, seconds

STEPS = 60_000
COPIES = 64
EPISODE = {"workload.requests": 30_000, "workload.warmup": 0}  # so that a vector run spans resets


def measure() -> list[Row]:
    vector = partial(vector_env, "paper", COPIES, EPISODE, split="train")
    rates = best_of(
        3,
        cartpole=partial(_single, gymnasium.make("CartPole-v1")),
        single=partial(_single, gym_env("paper", split="train")),
        aec=partial(_aec, env("paper", split="train")),
        vector=partial(_vector, vector()),
        lean=partial(_vector, vector(**LEAN)),
        threads=partial(_vector, vector(threads=2)),
    )
    cartpole = rates["cartpole"]
    return [
        row("`gym_env` beside CartPole (k steps/s)", rates["single"], cartpole),
        row("`env` beside CartPole (k decisions/s)", rates["aec"], cartpole),
        row("`vector_env`, 64 copies, beside CartPole (k steps/s)", rates["vector"], cartpole),
        row("`vector_env`, the lean set, beside CartPole (k steps/s)", rates["lean"], cartpole),
        row("`vector_env`, two threads beside one (k steps/s)", rates["threads"], rates["vector"]),
    ]


def _actions(space: Any, *shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(space.n, size=shape)


def _single(environment: gymnasium.Env) -> float:
    actions = _actions(environment.action_space, STEPS).tolist()

    def play() -> None:
        environment.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = environment.step(action)
            if terminated or truncated:
                environment.reset()

    return STEPS / seconds(play) / 1e3


def _aec(environment: Any) -> float:
    actions = _actions(environment.action_space("leaf_0"), STEPS).tolist()

    def play() -> None:
        environment.reset(seed=0)
        for _, action in zip(environment.agent_iter(), actions, strict=False):
            environment.last()
            environment.step(action)

    return STEPS / seconds(play) / 1e3


def _vector(environment: Any) -> float:
    """Times about one whole episode of every copy, and so one reset of each."""
    actions = _actions(environment.single_action_space, 21_000, COPIES)

    def play() -> None:
        for batch in actions:
            environment.step(batch)

    environment.reset(seed=0)
    environment.step(actions[0])  # compiles
    return actions.size / seconds(play) / 1e3
