"""Stock stable-baselines3 PPO, with one network for all leaves, through SuperSuit."""

import sys

import supersuit
from stable_baselines3 import PPO

from leafcache.envs import parallel_env
from leafcache.train import compare

SHORT = {"workload.requests": 4_000, "workload.warmup": 2_000}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight
TRAINING = {"reward": REWARD, "split": "train", "pay_filling": False, "final_observation": "last"}

if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    environment = parallel_env("aging-small", SHORT, **TRAINING)
    leaves = supersuit.pettingzoo_env_to_vec_env_v1(environment)
    leaves = supersuit.concat_vec_envs_v1(leaves, 2, base_class="stable_baselines3")
    model = PPO("MlpPolicy", leaves, gamma=GAMMA, n_steps=128, batch_size=512, n_epochs=3)
    model.learn(steps)
    print(compare("aging-small", {"stock-ppo": model, "lru": "lru"}, seeds=1, overrides=SHORT))
