"""A policy of your own is a plain function. From this folder, either of these scores it:

python own_policy.py
leafcache compare aging-small --policies own_policy:keep_the_young,lru
"""

import numpy as np

from leafcache.envs import COLUMNS
from leafcache.train import compare

AGE, SOLE_COPY = COLUMNS.index("since_first"), COLUMNS.index("sole_copy")
COUNT = COLUMNS.index("cluster_count_4000")


def keep_the_young(observation: np.ndarray, action_mask: np.ndarray) -> int:
    """Row 0 is the requested item and row k is candidate k. Return the row to drop."""
    value = observation[:, COUNT] + 1.5 * observation[:, SOLE_COPY] - 0.3 * observation[:, AGE]
    return int(np.where(action_mask, value, np.inf).argmin())


if __name__ == "__main__":
    short = {"workload.requests": 60_000, "workload.warmup": 30_000}
    print(compare("aging-small", [keep_the_young, "lru"], seeds=3, overrides=short))
