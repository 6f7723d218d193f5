"""TorchRL's PettingZoo wrapper: REINFORCE, with one network that scores every row."""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives.value.functional import reward2go

from leafcache.envs import COLUMNS, parallel_env

SHORT = {"workload.requests": 3_000, "workload.warmup": 1_000}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight
TRAINING = {"reward": REWARD, "split": "train", "pay_filling": False, "final_observation": "last"}

if __name__ == "__main__":
    torch.manual_seed(0)
    environment = parallel_env("aging-small", SHORT, **TRAINING)
    environment = PettingZooWrapper(environment, return_state=True, seed=0)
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
            rounds = environment.rollout(10_000, actor)
        reward, done = rounds["next", "leaf", "reward"], rounds["next", "leaf", "done"]
        returns = reward2go(reward, done, GAMMA, time_dim=0).squeeze(-1)
        log_prob = actor.get_dist(rounds).log_prob(rounds["leaf", "action"])
        optimiser.zero_grad()
        (-log_prob * (returns - returns.mean())).mean().backward()
        optimiser.step()
        print(f"episode {episode}: {len(rounds)} rounds, mean reward {reward.mean():.3f}")
