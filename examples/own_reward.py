"""A reward of your own is a function of what happened since the last decision."""

from leafcache.envs import Step, env


def spare_the_root(step: Step) -> float:
    """Every request that the root serves costs 1, whatever its size.

    To discount by step, also subtract a rate times `step.duration`, as "differential" does.
    """
    return -step.misses


if __name__ == "__main__":
    short = {"workload.requests": 10_000, "workload.warmup": 0}
    environment = env("aging-small", short, reward=spare_the_root)
    environment.reset(seed=0)
    returns = dict.fromkeys(environment.agents, 0.0)
    for agent in environment.agent_iter():
        observation, reward, terminated, truncated, info = environment.last()
        returns[agent] += reward
        environment.step(None if truncated else environment.local_greedy_action(4_000))
    print(f"return {returns['leaf_0']:.0f}, misses {info['misses']}, savings {info['savings']:.3f}")
