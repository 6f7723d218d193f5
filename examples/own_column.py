"""An observation column of your own is a function that gives one number for each row."""

import numpy as np

from leafcache.envs import Decision
from leafcache.train import compare


def recent_requests(decision: Decision) -> np.ndarray:
    """How many of the last 500 requests, at all leaves, were for each row's item."""
    _, items = decision.past(500)
    return (decision.items[:, None] == items).sum(axis=1)


class KeepTheRecent:
    def __init__(self) -> None:
        self.env_options = {"columns": [recent_requests, "sole_copy"]}

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        recent, sole_copy = observation.T
        return int(np.where(action_mask, (0.1 + recent) * (1 + 20 * sole_copy), np.inf).argmin())


if __name__ == "__main__":
    short = {"workload.requests": 10_000, "workload.warmup": 5_000}
    print(compare("aging-small", [KeepTheRecent, "lru"], seeds=2, overrides=short))
