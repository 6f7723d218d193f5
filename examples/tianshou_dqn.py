"""Tianshou's multi-agent DQN, with one network that scores every row, and the action mask."""

import sys

import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.multiagent.marl import MultiAgentOffPolicyAlgorithm
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, PettingZooEnv
from tianshou.trainer import OffPolicyTrainerParams

from leafcache.agents import as_tianshou, standardise
from leafcache.envs import env
from leafcache.train import compare

SHORT = {"cluster.leaves": 3, "cluster.leaf_capacity": "10 items"}  # fewer than the candidates
SHORT |= {"workload.requests": 8_000, "workload.warmup": 2_000}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight
TRAINING = {"reward": REWARD, "split": "train", "pay_filling": False, "final_observation": "last"}


class Values(torch.nn.Linear):
    def forward(self, rows, state=None, info=None):
        value = super().forward(standardise(torch.as_tensor(rows)))[..., 0]
        return value[..., :1] - value, state


def make() -> PettingZooEnv:
    return PettingZooEnv(as_tianshou(env("aging-small", SHORT, **TRAINING)))


if __name__ == "__main__":
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002  (Tianshou explores with it)
    steps, values, one = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000, Values(40, 1), make()
    # One agent's policy among several is never told that it trains, so it ignores eps_training.
    policy = DiscreteQLearningPolicy(model=values, action_space=one.action_space, eps_inference=0.3)
    dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=0.01), gamma=GAMMA)
    shared = MultiAgentOffPolicyAlgorithm(algorithms=[dqn] * len(one.agents), env=one)
    buffer = VectorReplayBuffer(steps, 4)
    collector = Collector(shared, DummyVectorEnv([make] * 4), buffer, exploration_noise=True)
    shared.run_training(
        OffPolicyTrainerParams(
            training_collector=collector,
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=100,
            update_step_num_gradient_steps_per_sample=0.03,
            batch_size=512,
        )
    )

    def trained(rows, action_mask):
        return int(values(rows)[0].masked_fill(~torch.from_numpy(action_mask), -torch.inf).argmax())

    print(compare("aging-small", [trained, "lru"], seeds=2, overrides=SHORT))
