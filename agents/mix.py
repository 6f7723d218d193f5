"""The wide mix of synthetic scenarios on which `pretrained` is trained. It holds no real trace."""

import math
from typing import Any

import numpy as np

from leafcache.envs import Scenario, load_scenario


def random_scenario(rng: np.random.Generator) -> Scenario:
    def between(low: float, high: float) -> float:
        """Log-uniform, so that every order of magnitude is as likely."""
        return float(np.exp(rng.uniform(math.log(low), math.log(high))))

    def sometimes(chance: float, value: Any, otherwise: Any) -> Any:
        return value if rng.random() < chance else otherwise

    leaves = sometimes(0.3, 10, round(between(0.8, 40)))
    held = round(between(5, min(1500, 10_000 / leaves)))
    pooled = leaves * held
    cluster = {
        "leaves": leaves,
        "leaf_capacity": sometimes(0.15, [held * between(0.4, 2.5) for _ in range(leaves)], held),
        "parent_capacity": sometimes(0.2, round(held * between(0.5, 6)), 0),
        "root_cost": between(0.5, 8),
        "leaf_cost": sometimes(0.1, [between(0.5, 2) for _ in range(leaves)], 1),
        "peer_cost": sometimes(0.15, math.inf, between(0.3, 1.5)),
    }
    workload = {
        "kind": str(
            rng.choice(["zipf", "regional", "aging", "shot-noise"], p=[0.17, 0.15, 0.33, 0.35])
        ),
        "requests": round(between(max(20_000, 40 * pooled), 500_000)),
        "warmup": 0,
        "item_size": 1,
        "size_tail": sometimes(0.25, between(1.05, 2.5), None),
        "rate": sometimes(0.15, [between(0.3, 3) for _ in range(leaves)], 1),
    }
    if workload["kind"] == "shot-noise":
        longest = pooled * between(2, 200)
        lifetimes = [longest, *(between(min(10, longest), longest) for _ in range(rng.integers(4)))]
        workload["lifetimes"] = lifetimes
        workload["period"] = max(between(1.5, 60), longest / 20_000)
        workload["volume_tail"] = between(0.6, 2)
        workload["locality"] = sometimes(0.5, rng.uniform(0, 0.8), 0)
    else:
        workload["items"] = min(100_000, round(pooled * between(1.5, 40)))
        workload["alpha"] = sometimes(0.1, 0, rng.uniform(0.4, 1.3))
        workload["shift"] = between(0.5, 50)
    if workload["kind"] == "aging":
        workload["period"] = round(between(5, 500))
    if workload["kind"] == "regional":
        workload["locality"] = rng.uniform(0.1, 1)
    return load_scenario({"cluster": cluster, "workload": workload})
