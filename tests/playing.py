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


def decisions(interface, act, seed=0):
    """Play an episode, and yield each decision's cache, rows and info before `act` answers it.

    `act` is given the cache and the mask. Of several clusters, only the first is followed.
    """
    if isinstance(interface, env):
        interface.reset(seed=seed)
        while not any(interface.truncations.values()):
            rows, *_, info = interface.last()
            yield (cache := interface.possible_agents.index(interface.agent_selection)), rows, info
            interface.step(act(cache, info["action_mask"]))
    elif isinstance(interface, parallel_env):
        observations, infos = interface.reset(seed=seed)
        while interface.agents:
            actions = {}
            for cache, (agent, rows) in enumerate(observations.items()):
                if rows.any():
                    yield cache, rows, infos[agent]
                    actions[agent] = act(cache, infos[agent]["action_mask"])
            observations, *_, infos = interface.step(actions)
    else:
        (rows, info), ended, alone = (
            interface.reset(seed=seed),
            False,
            isinstance(interface, gym_env),
        )
        while not ended:
            if not alone:
                rows, info = rows[0], {key: value[0] for key, value in info.items()}
            yield info["agent"], rows, info
            action = act(info["agent"], info["action_mask"])
            rows, *_, ended, info = interface.step(
                action if alone else [action] * interface.num_envs
            )
            ended = ended if alone else ended[0]


def each_by_lot():
    """Random legal actions, which each cache draws for itself."""
    lots = {}
    return lambda cache, mask: int(
        lots.setdefault(cache, np.random.default_rng(cache)).integers(mask.sum())
    )


def served(played):
    ledgers = map(played.ledger, range(2)) if hasattr(played, "num_envs") else [played.ledger()]
    return sum(len(ledger.items) for ledger in ledgers)


def play_an_episode(scenario):
    (played := gym_env(scenario, split="train")).reset(seed=0)
    while not played.step(0)[3]:
        pass


def play_on(played):
    for _ in range(50):
        played.step(1)
    return served(played)
