"""The items in the rows of each cache's observation: what it holds, and then its candidates."""

import numpy as np

from ..core.cache_network import NOBODY
from ..core.greedy import copy_weights
from ..core.homes import homes
from ..core.views import OWN_VIEWS
from ..game.history import TIME_CONSTANTS, History
from ..game.peer_history import PeerHistory
from ..jit.bits import count_ones, lowest_one
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.record import Record
from ..jit.simd import as_bits, load, store, where
from ..scenarios.episode import Episode
from .networks import PlacementNetwork
from .selection import LANES, ItemSet
from .slot_counts import SlotCounts

RANKINGS = 3
SHORT_PER_COPY = 4  # the short memory lasts at least so many requests for each copy that fits
LONGER = 2  # places in TIME_CONSTANTS, from the short memory to the long
MOST_SOLE_WEIGHT = 1e3
LEAST_KEY, BISECTIONS = 1e-30, 24

# What is known of 64 items of the pool. `open` has a bit for each that may still be listed.
BLOCK = np.dtype(
    [(name, "f4", LANES) for name in ("recent", "long", "sole", "home", "size", "key")]
    + [("open", "i8")],
    align=True,
)


class Listing(Record):
    """A cache's candidates come from a pool: the last rows and the last time slot's requests, of
    all caches in the cluster view and otherwise of this one.

    A third are the best by each of three rankings: Local-Greedy's utility with a long memory, the
    same with a short memory and divided by the item's age, and the long count alone. An item counts
    as a sole copy in its home.
    """

    network: PlacementNetwork
    history: History
    peer_history: PeerHistory
    counts: SlotCounts
    local_view: bool
    own_view: bool
    homes: np.ndarray  # [item] -> a cache
    sole_weight: np.ndarray  # [cache] -> the weight of a sole copy over that of a duplicate
    least_memory: float
    time_constants: np.ndarray
    held_rows: int
    told_row: int  # the rows from here on are kept free for what neighbours tell of
    items: np.ndarray  # [cache, row]; NOBODY in an empty row
    held: np.ndarray  # [cache] -> how many rows from the first on are filled
    candidates: np.ndarray  # [cache] -> how many from `held_rows` on are
    pool: ItemSet
    blocks: np.ndarray
    used: int  # blocks

    def __init__(
        self,
        episode: Episode,
        network: PlacementNetwork,
        counts: SlotCounts,
        view: str,
        rows: tuple[int, int, int],
    ) -> None:
        """`rows` are those for held items, for candidates, and for items told of."""
        self.network, self.counts, items = network, counts, len(episode.sizes)
        self.local_view, self.own_view = view != "cluster", view in OWN_VIEWS
        self.history = History(episode, self.local_view)
        self.peer_history = PeerHistory(episode, network, view)
        self.homes = homes(network.capacity, items, episode.seed)
        duplicate, sole = np.maximum(copy_weights(episode.network), LEAST_KEY).T
        self.sole_weight = np.minimum(sole / duplicate, MOST_SOLE_WEIGHT)
        self.least_memory = SHORT_PER_COPY * rows[0] * len(episode.network.placing)
        self.time_constants, self.held_rows = np.array(TIME_CONSTANTS), rows[0]
        self.told_row = rows[0] + rows[1]
        self.items = packed(np.full((network.caches, sum(rows)), NOBODY, np.int32))
        self.held, self.candidates = zeros(network.caches), zeros(network.caches)
        self.pool = ItemSet(items)
        self.blocks, self.used = zeros(1 + items // LANES, BLOCK, sparse=True), 0

    @kernel
    def list_all(self, agents: np.ndarray, slot_length: int) -> None:
        short = 0
        while self.time_constants[short] < max(self.least_memory, slot_length):
            short += 1
        for agent, cache in enumerate(agents):
            if self.local_view or agent == 0:
                self.gather(cache, agents[agent : agent + 1] if self.local_view else agents)
                self.describe_pool(cache, short)
            self.items[cache] = NOBODY
            self.list_held(cache, self.items[cache, : self.held_rows])
            self.list_candidates(cache, self.items[cache, self.held_rows : self.told_row])

    @kernel
    def gather(self, cache: int, known: np.ndarray) -> None:
        pool = self.pool
        pool.clear()
        pool.add_reached(self.counts, cache if self.local_view else self.counts.everyone)
        for other in known:
            pool.add_all(self.items[other])
            pool.add_held(self.network, other)
        self.used = -(-pool.length // LANES)

    @kernel
    def describe_pool(self, cache: int, short: int) -> None:
        network, history = self.network, self.history
        long = min(short + LONGER, len(TIME_CONSTANTS) - 1)
        for index in range(self.pool.length):
            item, block, lane = self.pool.items[index], self.blocks[index >> 6], index & 63
            counter = history.global_counters[item]
            if self.local_view:
                counter = history.local_counter(cache, item)
            counts = history.decay.at(counter, network.now) * network.weight_per_byte(item)
            age = network.now - counter.first + self.time_constants[short]
            block.recent[lane] = counts[short] / age + 2 * LEAST_KEY
            block.long[lane] = counts[long] + 2 * LEAST_KEY
            block.sole[lane], block.home[lane] = self.seems_unheld(cache, item), self.homes[item]
            block["size"][lane] = network.items[item].size

    @kernel
    def seems_unheld(self, cache: int, item: int) -> bool:
        if self.own_view:
            return self.peer_history.seems_sole(cache, item)
        return self.network.all_copies(item) == 0

    @kernel
    def list_held(self, cache: int, rows: np.ndarray) -> None:
        """If small items outnumber the rows, those with the lowest long count are listed."""
        network, listed = self.network, 0
        if network.held[cache] <= len(rows):
            for item in network.item_in[cache, 1 : network.top_slot[cache] + 1]:
                if item != NOBODY:
                    rows[listed], listed = item, listed + 1
        else:
            for block in self.blocks[: self.used]:
                store(block.key, 0, 1 / load(block.long))
                block.open = 0
            self.flip_held(cache)
            listed = self.pick(rows)
        self.held[cache] = listed

    @kernel
    def list_candidates(self, cache: int, rows: np.ndarray) -> None:
        count, listed = -self.network.held[cache], 0
        for index, block in enumerate(self.blocks[: self.used]):
            left = self.pool.length - index * LANES
            block.open = as_bits(load(block["size"]) <= self.network.capacity[cache])
            block.open &= -1 if left >= LANES else (1 << left) - 1
            count += count_ones(block.open)
        self.flip_held(cache)
        for ranking in range(RANKINGS):
            weight = self.sole_weight[cache] if ranking < 2 else 1.0
            for block in self.blocks[: self.used]:
                counts = load(block.recent) if ranking == 1 else load(block.long)
                is_sole = where(load(block.home) == cache, 1, load(block.sole)) > 0
                store(block.key, 0, where(is_sole, counts * weight, counts))
            wanted = (min(count, len(rows)) - listed) // (RANKINGS - ranking)
            listed += self.pick(rows[listed : listed + wanted])
        self.candidates[cache] = listed

    @kernel
    def add_candidate(self, cache: int, item: int) -> None:
        """Unless it is held, or among the cache's rows, which `pool` must have."""
        if not (self.pool.has(item) or self.network.holds(cache, item)):
            self.pool.add(item)
            self.items[cache, self.held_rows + self.candidates[cache]] = item
            self.candidates[cache] += 1

    @kernel
    def flip_held(self, cache: int) -> None:
        for item in self.network.item_in[cache, 1 : self.network.top_slot[cache] + 1]:
            if item != NOBODY:
                index = self.pool.index_of(item)
                self.blocks[index >> 6].open ^= 1 << (index & 63)

    @kernel
    def pick(self, rows: np.ndarray) -> int:
        """Fill the rows with the open items of the highest keys, and close those."""
        listed = 0
        for bar in self.bars(len(rows)):
            for index, block in enumerate(self.blocks[: self.used]):
                bits = as_bits(load(block.key) > bar) & block.open
                while bits and listed < len(rows):
                    rows[listed] = self.pool.items[index * LANES + lowest_one(bits)]
                    block.open ^= bits & -bits
                    bits, listed = bits & (bits - 1), listed + 1
        return listed

    @kernel
    def bars(self, wanted: int) -> tuple[float, float]:
        """At most `wanted` open keys lie above the first, and at least so many above the second.

        The keys between the two are equal, or nearly. Bisection is much quicker than sorting, as it
        counts 64 keys at a time.
        """
        high, low = 1 / LEAST_KEY, LEAST_KEY
        for _ in range(BISECTIONS):
            middle, above = np.sqrt(low * high), 0
            for block in self.blocks[: self.used]:
                above += count_ones(as_bits(load(block.key) > middle) & block.open)
            high, low = middle if above <= wanted else high, middle if above >= wanted else low
            if above == wanted:
                break
        return high, low
