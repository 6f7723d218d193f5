"""A scenario and hyperparameters with which a training run takes a second or so."""

from leafcache.agents.finding import learner_class
from leafcache.train.training.hyperparameters import hyperparameters_for

SMALL = {
    "cluster.leaves": 3,
    "cluster.leaf_capacity": "15 items",
    "workload.items": 400,
    "workload.requests": 6000,
    "workload.warmup": 2000,
}
QUICK = {"num_envs": 8, "n_steps": 64, "batch_size": 128}


def ready(algo, scenario, seed=0, **given):
    """A learner that is set up, as in a run."""
    kind = learner_class(algo)
    learner = kind(scenario, hyperparameters_for(kind, scenario, given, str(algo)), seed)
    learner.setup()
    return learner
