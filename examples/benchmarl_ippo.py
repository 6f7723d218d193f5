"""An experiment of your own in BenchMARL: recurrent IPPO, scored by `compare`."""

import sys
from tempfile import TemporaryDirectory

from benchmarl.algorithms import IppoConfig
from benchmarl.experiment import Experiment, ExperimentConfig

from leafcache.agents.benchmarl import LeafcacheTask, RowModelConfig, as_policy
from leafcache.train import compare

SHORT = {"cluster.leaf_capacity": "10 items", "workload.requests": 8_000, "workload.warmup": 2_000}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight

if __name__ == "__main__":
    config = ExperimentConfig.get_from_yaml()
    config.max_n_iters = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    config.on_policy_n_envs_per_worker, config.on_policy_n_minibatch_iters = 8, 4
    config.on_policy_collected_frames_per_batch = config.on_policy_minibatch_size = 8 * 16
    config.gamma, config.lr = GAMMA, 0.005
    config.evaluation, config.loggers = False, []

    task = LeafcacheTask("aging-small", SHORT, {"reward": REWARD}, episode_limit=16)
    with TemporaryDirectory() as config.save_folder:
        experiment = Experiment(task, IppoConfig.get_from_yaml(), RowModelConfig(), 0, config)
        experiment.run()
    print(
        compare("aging-small", {"trained": as_policy(experiment), "lru": "lru"}, 1, overrides=SHORT)
    )
