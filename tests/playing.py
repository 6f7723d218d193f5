"""One way to drive all four faces, for promises that hold for each of them."""

import numpy as np

from leafcache.envs import env, gym_env, parallel_env, vector_env


def two_clusters(scenario, **options):
    return vector_env(scenario, num_envs=2, **options)


FACES = [env, parallel_env, gym_env, two_clusters]


def step(face, action):
    """Give everyone the same action. Returns observations, rewards, and whether that was all."""
    if isinstance(face, env):
        face.step(action)
        observations = [face.observe(agent) for agent in face.agents]
        result = observations, list(face.rewards.values()), all(face.truncations.values())
    elif isinstance(face, parallel_env):
        observations, rewards, *_ = face.step(dict.fromkeys(face.possible_agents, action))
        result = list(observations.values()), list(rewards.values()), not face.agents
    else:
        actions = action if isinstance(face, gym_env) else [action] * face.num_envs
        observations, rewards, _, truncated, _ = face.step(actions)
        result = observations, rewards, np.any(truncated)
    return np.array(result[0]), np.array(result[1], ndmin=1), result[2]


def play(face, seed=0):
    """Yield the observations and rewards of random actions until an episode ends."""
    rng, ended = np.random.default_rng(seed), False
    while not ended:
        observations, rewards, ended = step(face, int(rng.integers(13)))
        yield observations, rewards
