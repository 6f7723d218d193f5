"""A compiled rule with its own state. From this folder, either of these tunes and scores it:

python own_rule.py
leafcache compare aging-small --policies own_rule:Clock,lru
"""

import numpy as np

from leafcache.baselines import Axis, Rule
from leafcache.train import compare


class Clock(Rule):
    """CLOCK: each turn of the hand takes one life from an item, and a hit restores its lives."""

    view = "local"
    settings = {"lives": Axis([1, 2, 4, 8, 16])}  # noqa: RUF012

    def __init__(self, network, lives=1):
        self.lives, self.left = lives, network.slot_table()
        self.hand = np.zeros(network.caches, dtype=int)

    def wants(self, cache, item):
        return self.network.copies(item) == 0

    def hit(self, cache, slot):
        self.left[cache, slot] = self.lives

    def pop_victim(self, cache):
        while True:
            slot = self.hand[cache] = self.hand[cache] % self.network.top_slot(cache) + 1
            if self.left[cache, slot] == 0 and self.network.item_in(cache, slot) >= 0:
                return slot
            self.left[cache, slot] = max(0, self.left[cache, slot] - 1)


if __name__ == "__main__":
    print(compare("aging-small", [Clock, "lru"], seeds=3))
