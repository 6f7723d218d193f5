"""The ranking against a sorted list."""

import numpy as np
import pytest
from clusters import listed

from leafcache.envs.core.ranking import FRONT, Ranking
from leafcache.envs.core.star import Star
from leafcache.envs.jit.record import compiled_method

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
COPIES = 3 * FRONT


class Reachable(Ranking):
    """Lets Python call what only kernels do."""

    @compiled_method
    def read(self, rank):
        return self.at(0, rank)

    @compiled_method
    def write(self, slot, key):
        self.enter(0, slot, key)

    @compiled_method
    def replace(self, slot, key):
        item = self.network.item_in[0, slot]
        self.network.evict(0, slot)
        self.tidy(0)
        self.enter(0, self.network.admit(0, item), key)
        self.network.move_count = 0


@pytest.mark.parametrize("seed", range(3))
def test_copies_are_read_in_order_however_deep_and_whatever_has_changed(seed):
    rng, sizes = np.random.default_rng(seed), np.arange(1, COPIES + 1)
    cluster = Star(listed([0], [0], sizes, leaf_capacity=sizes.sum()).episode())
    cluster.place((np.arange(COPIES), []), seed)
    ranking, keys = Reachable(cluster), {}
    for slot in range(1, COPIES + 1):
        keys[slot] = float(rng.integers(50))  # so that many tie
        ranking.write(slot, keys[slot])
    for _ in range(150):
        depth = rng.choice([1, 5, 2 * FRONT])
        weakest = sorted(keys.items(), key=lambda copy: copy[::-1])[:depth]
        assert [ranking.read(rank) for rank in range(depth)] == weakest
        slot = int(rng.choice([weakest[rng.integers(depth)][0], rng.integers(1, COPIES + 1)]))
        keys[slot] = float(rng.integers(50))
        (ranking.replace if rng.random() < 0.5 else ranking.write)(slot, keys[slot])
