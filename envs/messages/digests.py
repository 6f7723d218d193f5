"""Cache Digests (Rousskov and Wessels, 1998): each cache's items, as a Bloom filter."""

import math

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork
from ..core.rng import draw, scramble
from ..core.views import Belief
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.record import compiled_method
from ..scenarios.episode import Episode
from .channel import Broadcast

NEAREST = 4  # neighbours, whose digests each have a column
DIGEST_COLUMNS = (
    *(f"in_digest_{rank}" for rank in range(NEAREST)),
    *("digest_copies", "digest_above", "digest_below", "digest_age"),
)
LENGTH_BYTES = 4  # a digest begins with the length of its filter


class Digests(Broadcast):
    """All caches send theirs after every `period` requests. Items have no ids in a digest."""

    belief: Belief
    period: int
    bits_per_item: int
    hashes: int  # the number that gives the fewest false positives
    sent_at: int
    filters: np.ndarray  # [cache, word]
    lengths: np.ndarray  # [cache] -> the bits of its filter
    above: np.ndarray  # as in `Routes`
    holders: np.ndarray  # what `list_holders` found

    def __init__(self, episode: Episode, belief: Belief, is_on: bool) -> None:
        network: CacheNetwork = belief.network
        super().__init__(episode, network, is_on)
        settings, caches = episode.messages, network.caches * is_on
        self.belief, self.period, self.sent_at = belief, settings.digest_period, 0
        self.bits_per_item = settings.digest_bits
        self.hashes = max(1, round(self.bits_per_item * math.log(2)))
        words = 1 + network.slots * self.bits_per_item // 64
        self.filters, self.lengths = zeros((caches, words), sparse=network.sparse), zeros(caches)
        self.above = packed(episode.network.routes.above) if is_on else np.zeros((0, 0), bool)
        self.holders = zeros(caches + 1)

    @kernel
    def are_due(self) -> bool:
        return self.is_on and self.network.now % self.period == 0

    @compiled_method
    def exchange(self) -> None:
        network, self.sent_at = self.network, self.network.now
        for cache in range(network.caches):
            self.lengths[cache] = length = network.held[cache] * self.bits_per_item
            self.filters[cache, : 1 + length // 64] = 0
            for item in network.item_in[cache, 1 : network.top_slot[cache] + 1]:
                state = self.first_state(cache, item)
                for _ in range(self.hashes * (item != NOBODY)):
                    state, share = draw(state)
                    bit = int(share * length)
                    self.filters[cache, bit >> 6] |= 1 << (bit & 63)
            self.broadcast(cache, LENGTH_BYTES + length / 8)

    @kernel
    def first_state(self, cache: int, item: int) -> int:
        """Of the generator that gives an item's bits in that cache's filter."""
        named = np.int64(scramble(np.uint64(item << 16 | cache))) ^ self.draws
        return np.int64(scramble(np.uint64(named)))  # type: ignore[return-value]

    @kernel
    def shows(self, cache: int, item: int) -> bool:
        """Whether the cache's digest has the item. Scrambled, it answers for another item."""
        length, others = self.lengths[cache], len(self.network.items) - 1
        if self.scrambled:
            step = np.int64(scramble(np.uint64(item + (self.sent_at << 32))) >> np.uint64(1))
            item = (item + 1 + int(step) % max(1, others)) % (others + 1)
        state = self.first_state(cache, item)
        for _ in range(self.hashes):
            state, share = draw(state)
            bit = int(share * length)
            if not self.filters[cache, bit >> 6] >> (bit & 63) & 1:
                return False
        return True

    @compiled_method
    def list_holders(self, cache: int, item: int, server: int, fetched_at: int) -> int:
        """List the caches that are believed to hold the item, and return their number.

        They are the `server` of the cache's last fetch, and the neighbours whose digests show the
        item. Where the two disagree, the later counts: a fetch shows that no nearer cache had it.
        """
        count, is_later = 0, fetched_at > self.sent_at
        for neighbour in self.neighbours[cache]:
            if neighbour == NOBODY:
                break
            if neighbour == server and not is_later:
                server = NOBODY
            is_known = is_later and (
                neighbour == server or self.is_nearer(cache, neighbour, server)
            )
            if not is_known and self.shows(neighbour, item):
                self.holders[count], count = neighbour, count + 1
        self.holders[count] = server
        return count + (server != NOBODY)

    @kernel
    def is_nearer(self, cache: int, neighbour: int, server: int) -> bool:
        return cache != self.network.parent and self.belief.gain(cache, neighbour, server) > 0

    @kernel
    def nearest(self, client: int, count: int) -> int:
        """The listed holder that would serve the client; NOBODY if none is listed."""
        costs, best = self.network.link_cost, self.holders[0] if count else NOBODY
        for holder in self.holders[1 : count * (client < len(costs))]:
            best = holder if costs[client, holder] < costs[client, best] else best
        return best

    @compiled_method
    def gains(self, cache: int, count: int) -> tuple[float, float]:
        """As `Belief.own_gain` and `Belief.others_gain`, given the listed holders."""
        belief, server, others = self.belief, self.nearest(cache, count), 0.0
        if count < 2:
            return belief.own_gain(cache, server), belief.others_gain(cache, server)
        for leaf in range(self.network.leaves):
            others += belief.gain(leaf, cache, self.nearest(leaf, count)) if leaf != cache else 0.0
        return belief.own_gain(cache, server), others

    @compiled_method
    def describe(self, cache: int, item: int, row: np.ndarray, at: int) -> None:
        """Write `DIGEST_COLUMNS` into the row, from column `at` on."""
        copies = above = below = 0
        row[at : at + NEAREST] = 0
        for rank, neighbour in enumerate(self.neighbours[cache]):
            if neighbour != NOBODY and self.shows(neighbour, item):
                copies, above = copies + 1, above + self.above[cache, neighbour]
                below += self.above[neighbour, cache]
                if rank < NEAREST:
                    row[at + rank] = 1
        for column, value in enumerate((copies, above, below, self.network.now - self.sent_at)):
            row[at + NEAREST + column] = np.log1p(value)
