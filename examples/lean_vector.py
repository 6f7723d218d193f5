"""The lean environment: REINFORCE with a linear score, on three random candidates."""

import numpy as np

from leafcache.envs import vector_env
from leafcache.train import compare

COLUMNS = ["cluster_count_4000", "cluster_count_64000", "sole_copy"]
LEAN = {"listing": "random", "candidates": 3, "columns": COLUMNS}
SHORT = {"workload.requests": 60_000, "workload.warmup": 30_000}


class Linear:
    env_options = LEAN

    def __init__(self, steps: int) -> None:
        self.weights, rng = np.zeros(len(COLUMNS)), np.random.default_rng(0)
        envs = vector_env("aging-small", 64, SHORT, reward="marginal", split="train", **LEAN)
        rows, info = envs.reset(seed=0, options={"stagger": 4_000})
        for _ in range(steps):
            probs = np.exp(-rows @ self.weights) * info["action_mask"]
            probs /= probs.sum(axis=1, keepdims=True)
            actions = (probs.cumsum(axis=1)[:, :-1] < rng.random((64, 1))).sum(axis=1)
            gradients = np.einsum("nr,nrc->nc", probs, rows) - rows[np.arange(64), actions]
            rows, rewards, _, _, info = envs.step(actions)
            self.weights += 0.01 * (rewards - rewards.mean()) @ gradients

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        return int(np.where(action_mask, observation @ self.weights, np.inf).argmin())


if __name__ == "__main__":
    policies = {"trained": Linear(10_000), "untrained": Linear(0), "lru": "lru"}
    print(compare("aging-small", policies, seeds=2, overrides=SHORT))
