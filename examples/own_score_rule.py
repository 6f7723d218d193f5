"""A function of one row becomes a compiled policy. From this folder, either of these scores it:

python own_score_rule.py
leafcache compare aging-small --policies own_score_rule:keep_the_young,lru
"""

import numpy as np

from leafcache.baselines import score_rule
from leafcache.envs import COLUMNS
from leafcache.train import compare


@score_rule(candidates=20)
def keep_the_young(row: np.ndarray) -> float:
    """The row with the lowest score is dropped."""
    count, age = row[COLUMNS.index("cluster_count_4000")], row[COLUMNS.index("since_first")]
    return count + 1.5 * row[COLUMNS.index("sole_copy")] - 0.3 * age


if __name__ == "__main__":
    short = {"workload.requests": 60_000, "workload.warmup": 30_000}
    print(compare("aging-small", [keep_the_young, "lru"], seeds=3, overrides=short))
