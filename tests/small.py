"""A scenario and hyperparameters with which a training run takes a second or so."""

SMALL = {
    "cluster.leaves": 3,
    "cluster.leaf_capacity": "15 items",
    "workload.items": 400,
    "workload.requests": 6000,
    "workload.warmup": 2000,
}
QUICK = {"num_envs": 8, "n_steps": 64, "batch_size": 128}
