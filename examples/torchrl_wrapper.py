"""TorchRL's PettingZoo wrapper: REINFORCE, with one network that scores every row."""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor

from leafcache.envs import COLUMNS, parallel_env

SHORT = {"workload.requests": 3_000, "workload.warmup": 1_000}

if __name__ == "__main__":
    torch.manual_seed(0)
    cluster = parallel_env("aging-small", SHORT, reward="marginal", split="train")
    cluster = PettingZooWrapper(cluster, return_state=True, seed=0)
    score = torch.nn.Sequential(torch.nn.Linear(len(COLUMNS), 1), torch.nn.Flatten(-2))
    actor = ProbabilisticActor(
        TensorDictModule(score, [("leaf", "observation")], [("leaf", "logits")]),
        in_keys={"logits": ("leaf", "logits"), "mask": ("leaf", "action_mask")},
        out_keys=[("leaf", "action")],
        distribution_class=MaskedCategorical,
    )
    optimiser = torch.optim.Adam(actor.parameters(), lr=0.05)
    for episode in range(int(sys.argv[1]) if len(sys.argv) > 1 else 20):
        with torch.no_grad():
            rounds = cluster.rollout(10_000, actor)
        reward = rounds["next", "leaf", "reward"].squeeze(-1)
        log_chance = actor.get_dist(rounds).log_prob(rounds["leaf", "action"])
        optimiser.zero_grad()
        (-log_chance * (reward - reward.mean())).mean().backward()
        optimiser.step()
        print(f"episode {episode}: {len(rounds)} rounds, mean reward {reward.mean():.3f}")
