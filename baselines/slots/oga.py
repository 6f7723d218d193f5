"""`oga`: projected online gradient ascent (Paschos, Destounis, Vigneri and Iosifidis, 2019)."""

import numpy as np

from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.rng import hashed_share
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.memory import zeros
from leafcache.envs.placement.rule import SlotRule
from leafcache.envs.placement.selection import ItemSet, Sorter
from leafcache.envs.scenarios.episode import Episode

from ..tuning import Axis

SEARCH = {
    "step": Axis([2 ** (power / 2) for power in range(-28, 7)], [2**-8, 2**-6, 2**-4, 2**-2]),
    "decay": Axis([0, 0.25, 0.5], [0, 0.5]),
    "noise": Axis([0, 0.125, 0.25, 0.5, 1], [0.25]),
    "held_bonus": Axis([0, *(2.0**power for power in range(-8, 1))], [2**-5]),
}
TOLERANCE, MOST_ITERATIONS = 1e-10, 100  # of a projection


class Oga(SlotRule):
    """Keeps a share y of each item in each cache, and holds a rounding of those shares.

    After time slot t, y moves by step * t ** -decay along a supergradient of that slot's savings
    per byte, and is projected onto each cache's capacity. Only items with a share are stored.
    """

    step: float
    decay: float
    noise: float
    held_bonus: float
    salt: int
    sources: np.ndarray  # [leaf] -> the agents, cheapest first
    savings: np.ndarray  # what each of those saves the leaf, as a share of the highest saving
    support: ItemSet
    shares: np.ndarray  # [agent, index in the support]
    sizes: np.ndarray  # [index]
    gradient: np.ndarray  # [agent], for one item
    copies: np.ndarray  # the index of each copy that rounding may place
    priorities: np.ndarray
    sorter: Sorter

    def __init__(
        self,
        episode: Episode,
        step: float = 2**-4,
        decay: float = 0.5,
        noise: float = 1.0,
        held_bonus: float = 0.0,
    ) -> None:
        super().__init__(episode)
        network, items, agents = episode.network, len(episode.sizes), len(self.agents)
        self.step = step / network.per_byte(np.ones(1), self.network.items["size"].mean()).item()
        self.decay, self.noise, self.held_bonus = decay, noise, held_bonus
        self.salt = int(np.random.default_rng(episode.seed).integers(2**62))
        savings = np.maximum(network.miss_cost[:, None] - network.link_cost[:, self.agents], 0)
        self.sources = np.argsort(-savings, axis=1, kind="stable").copy()
        self.savings = np.take_along_axis(savings, self.sources, 1).copy() / (savings.max() or 1)
        self.support, self.shares = ItemSet(items), zeros((agents, items), float, sparse=True)
        self.sizes, self.gradient = zeros(items, float, sparse=True), zeros(agents, float)
        most = items + agents * (1 + self.network.slots)
        self.copies, self.sorter = zeros(most, np.int32, sparse=True), Sorter(most)
        self.priorities = zeros(most, float, sparse=True)

    @kernel
    def adopt(self) -> None:
        """Start from what the caches hold."""
        for agent, cache in enumerate(self.agents):
            for item in self.network.item_in[cache, 1 : self.network.top_slot[cache] + 1]:
                self.shares[agent, self.enter(item)] = 1

    @kernel
    def enter(self, item: int) -> int:
        """The item's index in the support."""
        self.support.add(item)
        self.sizes[self.support.index_of(item)] = self.network.items[item].size
        return self.support.index_of(item)

    @kernel
    def choose(self) -> None:
        counts = self.counts
        if counts.slot == 0:
            self.adopt()
        item = counts.latest[counts.everyone]
        while item != NOBODY:
            self.ascend(item, self.step / counts.slot**self.decay)
            item = counts.entry(counts.everyone, item).next
        for agent, cache in enumerate(self.agents):
            self.project(self.shares[agent, : self.support.length], self.network.capacity[cache])
        self.drop_zeros()
        self.round()

    @kernel
    def ascend(self, item: int, step: float) -> None:
        """A leaf draws on the cheapest shares until it has the whole item. More of a share is worth
        what it saves beyond the last source needed."""
        network, index = self.network, self.enter(item)
        self.gradient[:] = 0
        for leaf in range(network.leaves):
            sources, savings = self.sources[leaf], self.savings[leaf]
            requests, last, covered = self.counts.requested(leaf, item), 0, 0.0
            while requests and last < len(sources) and savings[last]:
                covered += self.shares[sources[last], index]
                if covered >= 1 - TOLERANCE:
                    break
                last += 1
            least = savings[last] if last < len(sources) else 0.0
            for rank in range(last):
                self.gradient[sources[rank]] += requests * (savings[rank] - least)
        per_byte = network.weight_per_byte(item)
        for agent, cache in enumerate(self.agents):
            if network.fits(cache, item):
                self.shares[agent, index] += step * self.gradient[agent] * per_byte

    @kernel
    def project(self, shares: np.ndarray, capacity: float) -> None:
        """Find the least shift at which shares, lowered by it and clipped to [0, 1], fit.

        Their total size is piecewise linear in the shift: Newton's method, or else bisection.
        """
        shift, low, high = 0.0, 0.0, 0.0
        for share in shares:
            high = max(high, share)
        for _ in range(MOST_ITERATIONS):
            excess, slope = -float(capacity), 0.0
            for index in range(len(shares)):
                share = shares[index] - shift
                excess += self.sizes[index] * min(1.0, max(0.0, share))
                slope += self.sizes[index] * ((share > 0) & (share <= 1))
            if excess <= TOLERANCE * capacity and (shift == 0 or excess >= -TOLERANCE * capacity):
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            shift += excess / slope
            shift = shift if low < shift < high else (low + high) / 2
        for index in range(len(shares)):
            shares[index] = min(1.0, max(0.0, shares[index] - shift))

    @kernel
    def total(self, index: int) -> float:
        total = 0.0
        for agent in range(len(self.agents)):
            total += self.shares[agent, index]
        return total

    @kernel
    def drop_zeros(self) -> None:
        support, length = self.support, self.support.length
        support.clear()
        for index in range(length):
            if self.total(index) > 0:
                kept = self.enter(support.items[index])
                for agent in range(len(self.agents) * (kept != index)):
                    self.shares[agent, kept] = self.shares[agent, index]
                    self.shares[agent, index] = 0

    @kernel
    def round(self) -> None:
        """Copy k of an item has the priority Σ y - k, less a random number fixed for the item.

        So an item gets about as many copies as its shares sum to. Rounding each cache on its own
        would lose a constant share of the savings, and the regret would grow in step with time.
        """
        network, count = self.network, 0
        for index in range(self.support.length):
            item, total = self.support.items[index], self.total(index)
            drawn = hashed_share(np.uint64(item + self.salt))
            held = network.all_copies(item)
            for copy in range(int(np.ceil(total - TOLERANCE))):
                priority = total - copy - self.noise * drawn + self.held_bonus * (copy < held)
                self.copies[count], self.priorities[count], count = index, priority, count + 1
        self.sorter.sort(self.priorities[:count])
        for rank in range(count):
            self.place_copy(self.copies[self.sorter.at(rank)])
        for agent in range(len(self.agents)):
            for index in range(self.support.length):
                self.shares[agent, index] = abs(self.shares[agent, index])
        for cache in self.agents:
            self.keep_what_fits(cache)

    @kernel
    def place_copy(self, index: int) -> None:
        """In the cache with room that has the highest share, whose sign then marks it as taken."""
        best, highest, item = NOBODY, 0.0, self.support.items[index]
        for turn in range(len(self.agents)):
            agent = (item + turn) % len(self.agents)  # so that ties favour no cache
            cache = self.agents[agent]
            if self.sizes[index] <= self.free[cache] and self.shares[agent, index] > 0:
                bonus = self.held_bonus * self.network.holds(cache, item)
                share = self.shares[agent, index] + bonus
                best, highest = (agent, share) if share > highest else (best, highest)
        if best != NOBODY and self.take(self.agents[best], item):
            self.shares[best, index] *= -1

    @kernel
    def keep_what_fits(self, cache: int) -> None:
        """Capacity that is left over keeps old items, which costs nothing."""
        gathered = self.gathered
        gathered.clear()
        gathered.add_all(self.chosen[cache, : self.chosen_count[cache]])
        chosen = gathered.length
        gathered.add_held(self.network, cache)
        for item in gathered.items[chosen : gathered.length]:
            self.take(cache, item)
