"""sb3-contrib's MaskablePPO, which finds the environment's `action_masks()` by itself."""

import sys

from sb3_contrib import MaskablePPO

from leafcache.envs import gym_env
from leafcache.train import compare

SHORT = {"workload.requests": 4_000, "workload.warmup": 2_000}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight
TRAINING = {"reward": REWARD, "split": "train", "pay_filling": False, "final_observation": "last"}

if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
    environment = gym_env("aging-small", SHORT, **TRAINING)
    model = MaskablePPO("MlpPolicy", environment, gamma=GAMMA, n_steps=1024, batch_size=256, seed=0)
    model.learn(steps)
    print(compare("aging-small", {"maskable-ppo": model, "lru": "lru"}, seeds=1, overrides=SHORT))
