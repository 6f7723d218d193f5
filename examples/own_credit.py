"""A learner of your own on the ledger: an item's later savings if kept, minus if dropped."""

import numpy as np

from leafcache.envs import gym_env
from leafcache.train import compare

SHORT = {"workload.requests": 60_000, "workload.warmup": 30_000}
COLUMNS = ["sole_copy", "cluster_count_4000", "since_first", "held"]  # the last is constant here
HORIZON = 500


class DropTheLeastMissed:
    def __init__(self) -> None:
        self.env_options = {"columns": COLUMNS}
        env = gym_env("aging-small", SHORT, split="train", keep_ledger=True, columns=COLUMNS)
        rng, pairs, ended = np.random.default_rng(0), [], False
        observation, info = env.reset(seed=0)
        while not ended:  # two rows are drawn, and the first is dropped
            pair = rng.choice(info["action_mask"].sum(), 2, replace=False)
            pairs.append((observation[pair], [info["time"]], info["items"][pair]))
            observation, _, _, ended, info = env.step(pair[0])
        rows, times, items = map(np.array, zip(*pairs, strict=True))
        saved = env.ledger().returns(times, items, HORIZON).saved
        dropped, kept = (np.linalg.lstsq(rows[:, side], saved[:, side])[0] for side in (0, 1))
        self.weights = kept - dropped

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        return int(np.where(action_mask, observation @ self.weights, np.inf).argmin())


if __name__ == "__main__":
    print(compare("aging-small", [DropTheLeastMissed(), "lru"], seeds=2, overrides=SHORT))
