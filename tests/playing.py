"""One way to drive all four interfaces, for promises that hold for each of them."""

import numpy as np

from leafcache.envs import env, gym_env, parallel_env, vector_env


def two_clusters(scenario, **options):
    return vector_env(scenario, num_envs=2, **options)


INTERFACES = [env, parallel_env, gym_env, two_clusters]


def step(interface, action):
    """Give everyone the same action. Returns observations, rewards, and whether that was all."""
    if isinstance(interface, env):
        interface.step(action)
        observations = [interface.observe(agent) for agent in interface.agents]
        result = observations, list(interface.rewards.values()), all(interface.truncations.values())
    elif isinstance(interface, parallel_env):
        observations, rewards, *_ = interface.step(dict.fromkeys(interface.possible_agents, action))
        result = list(observations.values()), list(rewards.values()), not interface.agents
    else:
        actions = action if isinstance(interface, gym_env) else [action] * interface.num_envs
        observations, rewards, _, truncated, _ = interface.step(actions)
        result = observations, rewards, np.any(truncated)
    return np.array(result[0]), np.array(result[1], ndmin=1), result[2]


def play(interface, seed=0):
    """Yield the observations and rewards of random actions until an episode ends."""
    rng, ended = np.random.default_rng(seed), False
    while not ended:
        observations, rewards, ended = step(interface, int(rng.integers(13)))
        yield observations, rewards
