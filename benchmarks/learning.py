"""Our PPO beside stock stable-baselines3 PPO on CartPole, each on one core."""

import torch
from stable_baselines3 import PPO

from leafcache.agents.learners.ppo import Ppo
from leafcache.envs import load_scenario
from leafcache.train.training.hyperparameters import hyperparameters_for

from .timing import Row, best_of, row, seconds


def measure() -> list[Row]:
    torch.set_num_threads(1)
    stock = PPO("MlpPolicy", "CartPole-v1", seed=0, device="cpu")
    scenario = load_scenario("aging-small")
    learner = Ppo(scenario, hyperparameters_for(Ppo, scenario, {}, "ppo"))
    learner.setup()
    learner.learn(Ppo.default_steps)  # compiles, and staggers the environment copies

    def ours() -> float:
        before = learner.steps
        spent = seconds(lambda: [learner.learn(Ppo.default_steps) for _ in range(10)])
        return (learner.steps - before) / spent / 1e3

    rates = best_of(3, ours=ours, peer=lambda: 4096 / seconds(lambda: stock.learn(4096)) / 1e3)
    return [row("`ppo` beside stock PPO on CartPole (k steps/s)", rates["ours"], rates["peer"])]
