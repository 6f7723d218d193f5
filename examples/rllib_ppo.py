"""RLlib's multi-agent PPO, with one network for all leaves, on a Ray that stays on this machine."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")  # loopback

import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.connectors.env_to_module import FlattenObservations
from ray.rllib.env import ParallelPettingZooEnv
from ray.tune import register_env

from leafcache.envs import parallel_env

SHORT = {"workload.requests": 3_000, "workload.warmup": 1_000}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight
TRAINING = {"reward": REWARD, "split": "train", "pay_filling": False, "final_observation": "last"}
register_env("leafcache", lambda options: ParallelPettingZooEnv(parallel_env(**options)))
options = {"scenario": "aging-small", "overrides": SHORT, **TRAINING}
config = PPOConfig().environment("leafcache", env_config=options)
config.multi_agent(policies={"leaf"}, policy_mapping_fn=lambda *_, **__: "leaf")
config.env_runners(
    num_env_runners=0, env_to_module_connector=lambda *_: FlattenObservations(multi_agent=True)
)
config.training(gamma=GAMMA, train_batch_size_per_learner=600, minibatch_size=512, num_epochs=3)

with TemporaryDirectory() as home:
    # Without this file in the home folder, Ray asks the clouds' metadata servers where it runs.
    Path(home, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = home
    ray.init(address="local", num_cpus=1, include_dashboard=False)
    algorithm = config.build_algo()
    for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 10):
        print(f"mean return {algorithm.train()['env_runners']['episode_return_mean']:.1f}")
    ray.shutdown()
