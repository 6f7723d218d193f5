"""`top-n` and `hashed-top-n`: each cache holds the items that it scores highest."""

import math
from functools import partial
from typing import Any

import numpy as np

from leafcache.envs.core.cache_network import require_size
from leafcache.envs.core.counts import DecayedCounts
from leafcache.envs.core.homes import homes
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.placement.rule import SlotRule
from leafcache.envs.placement.selection import Sorter
from leafcache.envs.scenarios.episode import Episode

from ..age_greedy import BETA, LONG_TIME_CONSTANT
from ..tuning import TIME_CONSTANT, Axis

BONUSES = [0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 100]
SEARCH = {"time_constant": TIME_CONSTANT}
HASHED_SEARCH = {
    "time_constant": LONG_TIME_CONSTANT,
    "beta": BETA,
    "home_bonus": Axis(BONUSES, [0, 2]),
    "held_bonus": Axis(BONUSES, [0.2]),
}
HASHED_DEFAULTS: dict[str, Any] = {"beta": 0.5, "home_bonus": 2.0, "held_bonus": 0.2}
COUNTER = np.dtype([("count", "f4", (1,)), ("last", "i4"), ("first", "i4")], align=True)
RESERVE = 64  # a cache keeps in mind as many runners-up as it holds items, and this many more


class TopN(SlotRule):
    """An item's score is log(count per byte) - beta * log(age) + the bonuses that apply.

    The count is of the requests that reached the cache. A cache scores what it holds, what was
    requested in the last time slot, and the best of the rest. Without a request an item cannot
    overtake another, except as both age, so this is nearly the same as scoring all it has seen.
    """

    decay: DecayedCounts
    counters: np.ndarray  # [pair]
    beta: float
    home_bonus: float
    held_bonus: float
    homes: np.ndarray
    runners_up: np.ndarray  # [cache] -> items
    runner_up_count: np.ndarray
    scores: np.ndarray
    sorter: Sorter

    def __init__(
        self,
        episode: Episode,
        time_constant: float = math.inf,
        beta: float = 0.0,
        home_bonus: float = 0.0,
        held_bonus: float = 0.0,
    ) -> None:
        super().__init__(episode)
        network, items = self.network, len(episode.sizes)
        require_size(episode, COUNTER.itemsize * episode.pairs.count + 32 * items)
        self.decay, self.counters = DecayedCounts([time_constant]), episode.pairs.table(COUNTER)
        self.beta, self.home_bonus, self.held_bonus = beta, home_bonus, held_bonus
        self.homes = homes(network.capacity, items, episode.seed)
        self.runners_up = zeros((network.caches, network.slots + RESERVE), np.int32, network.sparse)
        self.runner_up_count = zeros(network.caches)
        self.scores, self.sorter = zeros(items, float, sparse=True), Sorter(items)

    @kernel
    def counter(self, cache: int, item: int) -> Any:
        return self.counters[self.network.pairs.row(item, cache)]

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.on_arrival(leaf, leaf, item)

    @kernel
    def on_arrival(self, cache: int, leaf: int, item: int) -> None:
        self.count(cache, item, self.network.share)

    @kernel
    def count(self, cache: int, item: int, share: float) -> None:
        counter = self.counter(cache, item)
        counter.first = counter.first or self.network.now
        self.decay.count(counter, self.network.now, share)

    @kernel
    def score(self, cache: int, item: int) -> float:
        network, counter = self.network, self.counter(cache, item)
        score = np.log(float(counter.count[0]) * network.weight_per_byte(item))
        score -= (network.now - counter.last) * self.decay.rates[0].value[0]
        if self.beta:
            score -= self.beta * np.log(1 + network.now - counter.first)
        return score + self.bonus(cache, item) + self.held_bonus * network.holds(cache, item)

    @kernel
    def bonus(self, cache: int, item: int) -> float:
        return self.home_bonus * (self.homes[item] == cache)

    @kernel
    def talk(self) -> None:
        """Send all messages, before any cache chooses."""

    @kernel
    def gather_more(self, cache: int) -> None:
        """Add to `gathered` what the cache has been told of."""

    @kernel
    def choose(self) -> None:
        self.talk()
        gathered = self.gathered
        for cache in self.agents:
            gathered.clear()
            gathered.add_held(self.network, cache)  # first, so that they win ties
            gathered.add_all(self.runners_up[cache, : self.runner_up_count[cache]])
            gathered.add_reached(self.counts, cache)
            self.gather_more(cache)
            for index in range(gathered.length):
                self.scores[index] = self.score(cache, gathered.items[index])
            self.sorter.sort(self.scores[: gathered.length])
            kept = 0
            for rank in range(gathered.length):
                item = gathered.items[self.sorter.at(rank)]
                if self.take(cache, item) or not self.network.fits(cache, item):
                    continue
                if kept < self.chosen_count[cache] + RESERVE and self.counter(cache, item).first:
                    self.runners_up[cache, kept], kept = item, kept + 1
            self.runner_up_count[cache] = kept


hashed_top_n = partial(TopN, **HASHED_DEFAULTS)
