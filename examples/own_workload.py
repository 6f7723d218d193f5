"""A workload of your own: its keys are fields, and `stream` gives the requests of a seed."""

import numpy as np

from leafcache.envs import ArrayStream, Workload
from leafcache.train import compare


class PrimeTime(Workload):
    """Zipf demand whose ranking is drawn anew every `evening` requests."""

    kind: str = "prime-time"
    items: int = 2_000
    evening: int = 10_000
    evenings: int = 5

    def stream(self, leaves: int, seed: int) -> ArrayStream:
        rng = np.random.default_rng(seed)
        shares = 1 / np.arange(1, self.items + 1)
        ranks = rng.choice(self.items, (self.evenings, self.evening), p=shares / shares.sum())
        item = np.concatenate([rng.permutation(self.items)[row] for row in ranks])
        return ArrayStream(rng.integers(leaves, size=len(item)), item, sizes=np.ones(self.items))


if __name__ == "__main__":
    scenario = {"cluster": {"leaf_capacity": "20 items"}, "workload": PrimeTime(evening=5_000)}
    print(compare(scenario, ["lru", "local-greedy"], seeds=3))
