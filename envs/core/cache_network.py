"""The contents of all caches, and the only accounting of savings."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..helpers.limits import require_memory
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from ..scenarios.pairs import Pairs
from ..scenarios.placements import Placement

LOCAL, PEER, PARENT, ROOT = range(4)  # where a request was served; a tie in cost goes to the first
NOBODY = -1  # as a server, the root
LEAST_SHARE = 1e-12  # of an item that a request counts for; less would underflow in a decayed count

# `copies` leaves out a cluster's parent. `holders` is the XOR of their caches, and so names a
# single one. `few_holders` has a bit for each of up to FEW. `word` is all three, little-endian.
FEW = 32
ITEM = np.dtype(
    {
        "names": ["size", "word", "copies", "holders", "few_holders"],
        "formats": ["i8", "i8", "i2", "i2", "u4"],
        "offsets": [0, 8, 8, 10, 12],
    },
    align=True,
)
FLOW = np.dtype([("bytes", "f8"), ("requests", "f8")], align=True)


class CacheNetwork(Record):
    """The state of all caches. A cache keeps each item in a slot, numbered from 1.

    Sizes are whole multiples of `unit`, so that no rounding ever lets a cache overflow.
    A subclass finds who serves: `Routed` in any network, and `Star` by the paper's closed forms.
    """

    fetches_ahead = False  # whether any cache may come to hold any item

    leaves: int
    caches: int
    parent: int  # the number of a `Star`'s parent; elsewhere that of no cache
    has_parent: bool
    root_cost: float
    leaf_cost: np.ndarray  # [requester] -> its cost from the top
    link_cost: np.ndarray  # [requester, cache]
    write_cost: float
    by_requests: bool  # the objective: whether a transfer weighs 1, and not its size
    weight_unit: float  # of `saved`, `charges` and the costs: `unit`, or one request
    one_peer_cost: bool
    peer_cost: float  # that one cost
    alike: bool  # whether there is one peer cost and one leaf cost
    unit: float
    one_size: bool
    large: bool  # whether its slots outgrow the processor's caches, so that deep prefetching pays
    capacity: np.ndarray
    slots: int  # above the highest slot number that any cache can reach
    sparse: bool  # whether most slots will never be used, as they would take the smallest items

    pairs: Pairs
    items: np.ndarray
    marks: np.ndarray  # [cache] -> the bits of an item's `word` that its copy flips
    slot_of: np.ndarray  # [pair]; 0 where the cache lacks the item
    item_in: np.ndarray  # [cache, slot]; NOBODY where the slot has been emptied
    room: np.ndarray  # [cache] -> its free capacity
    held: np.ndarray  # how many items each cache holds
    top_slot: np.ndarray  # the highest slot that each cache has used
    spare: np.ndarray  # [cache] -> a stack of its `top_slot - held` empty slots
    moves: np.ndarray  # (cache, item) of each admission and eviction not yet announced
    move_count: int
    notes_moves: bool  # only if some rule listens

    sent: np.ndarray  # [request] -> the bytes that it gets; empty if each gets its whole item
    share: float  # of its item, that the latest request got
    now: int  # requests served
    server: int  # of the latest
    served: np.ndarray  # requests by LOCAL, PEER, PARENT and ROOT
    flows: np.ndarray  # [requester, 1 + server] -> what was sent
    relayed: float  # the bytes in `flows` twice, as they went by way of a cache
    fetched: np.ndarray  # like `flows`, ahead of demand; empty where nothing is
    charges: np.ndarray  # [cache] -> the cost of its writes, fetches, messages and relayed misses
    written: float
    admissions: float
    control_bytes: float  # counted on each link that they cross
    control_cost: float
    saved: float  # net of writes, fetches and messages
    uncached_cost: float

    def __init__(self, episode: Episode, batched: bool = False) -> None:
        """`batched` gives it the same compiled type for every episode, as a batch needs."""
        network, items = episode.network, len(episode.sizes)
        self.leaves, self.caches = network.leaves, (caches := network.caches)
        self.root_cost, self.write_cost = network.root_cost, network.write_cost
        self.unit, sizes, self.capacity = _whole_units(episode.sizes, network.capacity)
        self.pairs = episode.pairs if batched else episode.pairs.quickest()
        self.sent, self.share = episode.sent, 1.0
        self.by_requests = network.objective == "requests"
        self.weight_unit = 1.0 if self.by_requests else self.unit
        require_size(episode, 16 * items + 4 * self.pairs.count + 48 * usual_copies(episode))
        reachable = items if self.fetches_ahead else self.pairs.most_in_a_cache
        self.slots = 1 + min(most_items(sizes, self.capacity.max()), reachable)
        self.sparse = caches * self.slots > 4 * usual_copies(episode)

        self.one_size, self.large = sizes.min() == sizes.max(), caches * self.slots > 20_000
        self.items = zeros((items,), ITEM)
        self.items["size"] = sizes
        marks, numbers = zeros(caches, ITEM), np.arange(caches)
        marks["holders"], marks["few_holders"] = numbers, 1 << numbers % FEW
        self.marks = packed(marks["word"])
        self.slot_of = self.pairs.table(np.int32, needed=not self.fetches_ahead)
        self.item_in, self.spare = self.slot_table(np.int32), self.slot_table(np.int32)
        self.room = packed(self.capacity)
        self.held, self.top_slot = (zeros(caches) for _ in range(2))
        self.moves, self.move_count = zeros((self.slots + 1, 2), dtype=np.int32), 0
        self.notes_moves = False
        self.now, self.server, self.served = 0, NOBODY, zeros(4)
        self.flows, self.charges = zeros((caches, 1 + caches), FLOW), zeros(caches, float)
        self.fetched = zeros((caches * self.fetches_ahead, 1 + caches), FLOW)
        self._reset_totals()

    def _reset_totals(self) -> None:
        self.charges[:] = self.admissions = 0
        self.saved = self.uncached_cost = self.written = self.relayed = 0.0
        self.control_bytes = self.control_cost = 0.0

    def slot_table(self, dtype: Any = np.int64) -> np.ndarray:
        """Zeros, for each cache and slot."""
        return zeros((self.caches, self.slots), dtype, self.sparse)

    def earnings(self) -> np.ndarray:
        """The part of `saved` that is due to each cache's hits, less its `charges`."""
        sent = self.flows["requests" if self.by_requests else "bytes"][: len(self.leaf_cost), 1:]
        worths = (self.root_cost + self.leaf_cost)[:, None] - np.where(sent, self.link_cost, 0)
        return (sent * worths).sum(axis=0) - self.charges

    @kernel
    def earned(self, cache: int) -> float:
        """One of the `earnings`."""
        earned = -self.charges[cache]
        for requester in range(len(self.leaf_cost)):
            flow = self.flows[requester, 1 + cache]
            sent = flow.requests if self.counts_requests() else flow.bytes
            miss_cost = self.root_cost + self.leaf_cost[requester]
            earned += sent * (miss_cost - self.link_cost[requester, cache]) if sent else 0.0
        return earned

    def placement(self) -> Placement:
        """The items in each cache now."""
        used = (row[1 : top + 1] for row, top in zip(self.item_in, self.top_slot, strict=True))
        return tuple(np.sort(row[row != NOBODY]) for row in used)

    def place(self, placement: Placement, seed: int) -> None:
        """Fill the empty caches, in random order, so that no slot reveals an item's rank."""
        if len(placement) not in (0, self.caches):
            raise InputError(f"a placement lists the items of {self.caches} caches, leaves first")
        for cache, items in enumerate(placement):
            items = np.random.default_rng([seed, cache]).permutation(items).astype(np.int64)
            if len(np.unique(items[(items >= 0) & (items < len(self.items))])) != len(items):
                raise InputError(f"the placement of cache {cache} has unknown or repeated items")
            if sum(self.items["size"][items].tolist()) > self.capacity[cache]:
                raise InputError(f"the placement of cache {cache} exceeds its capacity")
            self._admit_all(cache, items)
        self._reset_totals()  # what is held at the start was written before it

    @compiled_method
    def _admit_all(self, cache: int, items: np.ndarray) -> None:
        for item in items:
            self.admit(cache, item)

    @kernel
    def serve(self, leaf: int, item: int) -> int:
        """Serve one request, `account` for it, and say from what kind of place."""
        raise NotImplementedError

    @kernel
    def gain(self, requester: int, cache: int, item: int) -> float:
        """What a copy in `cache` saves per byte for `requester`, given the other copies."""
        raise NotImplementedError

    @kernel
    def reaches(self, leaf: int, cache: int, item: int) -> bool:
        """Whether the leaf's requests for the item get as far as a cache on its way to the root."""
        raise NotImplementedError

    @kernel
    def list_gains(self, cache: int, item: int) -> int:
        """List at least the leaves that `gain` from the copy, and return how many are listed."""
        raise NotImplementedError

    @kernel
    def listed_gain(self, index: int, cache: int, item: int) -> tuple[int, float]:
        """A leaf of that list, and its gain."""
        raise NotImplementedError

    @kernel
    def next_holder(self, item: int, after: int) -> int:
        """The first cache above number `after`, other than a parent, that has it; or NOBODY."""
        raise NotImplementedError

    @kernel
    def note_holder(self, cache: int, item: int) -> None:
        """A cache other than a parent has admitted or evicted the item."""

    @kernel
    def counts_requests(self) -> bool:
        return self.by_requests

    @kernel
    def weight(self, size: float) -> float:
        """What the objective counts for a transfer or a write of this size."""
        return 1.0 if self.counts_requests() else size

    @kernel
    def weight_per_byte(self, item: int) -> float:
        return 1 / self.items[item].size if self.counts_requests() else 1.0

    @kernel
    def carry(self, server: int, requester: int, size: float) -> None:
        flow = self.flows[requester, 1 + server]
        flow.bytes += size
        flow.requests += 1

    @kernel
    def account(self, leaf: int, source: int, server: int, size: float, cost: float) -> None:
        """Count a request that was sent `size` bytes, at `cost` for each unit of weight."""
        miss_cost = self.root_cost + self.leaf_cost[leaf]
        self.now, self.server = self.now + 1, server
        self.served[source] += 1
        self.saved += self.weight(size) * (miss_cost - cost)
        self.uncached_cost += self.weight(size) * miss_cost

    @kernel
    def account_fetch(self, cache: int, item: int, server: int, cost: float) -> None:
        """Count a fetch ahead of demand, at `cost` for each unit of weight."""
        flow, size = self.fetched[cache, 1 + server], float(self.items[item].size)
        flow.bytes += size
        flow.requests += 1
        self.saved -= self.weight(size) * cost
        self.charges[cache] += self.weight(size) * cost

    @kernel
    def account_message(self, sender: int, control_bytes: float, cost: float) -> None:
        self.control_bytes += control_bytes
        self.control_cost += cost
        self.saved -= cost
        self.charges[sender] += cost

    @kernel
    def _send(self, item: int) -> float:
        """The bytes sent for the current request."""
        if len(self.sent) == 0:
            return float(self.items[item].size)
        self.share = self.share_of(self.now, item)
        return self.sent[self.now] / self.unit

    @kernel
    def share_of(self, request: int, item: int) -> float:
        """How much of a whole reply a request counts for, where some get only a part."""
        if self.counts_requests():
            return 1.0
        return max(LEAST_SHARE, self.sent[request] / (self.unit * self.items[item].size))

    @kernel
    def slot(self, cache: int, item: int) -> int:
        """Where the cache keeps the item, or 0."""
        return self.slot_of[self.pairs.row(item, cache)]

    @kernel
    def holds(self, cache: int, item: int) -> bool:
        return self.slot(cache, item) != 0

    @kernel
    def all_copies(self, item: int) -> int:
        """How many caches hold the item, a parent included."""
        return self.items[item].copies + (self.has_parent and self.holds(self.parent, item))

    @kernel
    def copies_besides(self, cache: int, item: int) -> int:
        """How many caches hold the item, other than this one and a parent."""
        return self.items[item].copies - ((cache != self.parent) & self.holds(cache, item))

    @kernel
    def copies_below(self, cache: int, item: int) -> int:
        """In a routed network, how many nodes hold the latest item and got it after this cache."""
        return 0

    @kernel
    def is_sole(self, cache: int, item: int) -> bool:
        """Whether no cache but this one holds the item."""
        in_parent = self.has_parent and cache != self.parent and self.holds(self.parent, item)
        return (self.copies_besides(cache, item) == 0) & (not in_parent)

    @kernel
    def size_in(self, cache: int, slot: int) -> int:
        return self.items[self.item_in[cache, slot]].size

    @kernel
    def fits(self, cache: int, item: int) -> bool:
        """Whether the cache could hold the item at all."""
        return self.items[item].size <= self.capacity[cache]

    @kernel
    def shortfall(self, cache: int, item: int) -> int:
        """The item's size less the cache's free capacity; at most 0 if the item fits now."""
        return self.items[item].size - self.room[cache]

    @kernel
    def admit(self, cache: int, item: int) -> int:
        """Put an item into a cache that lacks it and has space for it, and return its slot."""
        spares = self.top_slot[cache] - self.held[cache]
        if spares:
            slot = self.spare[cache, spares - 1]
        else:
            slot = self.top_slot[cache] = self.top_slot[cache] + 1
        self.item_in[cache, slot] = item
        self.note_slot(cache, item, slot)
        self._count(cache, item, 1)
        self._write(cache, self.items[item].size)
        return slot

    @kernel
    def note_slot(self, cache: int, item: int, slot: int) -> None:
        self.slot_of[self.pairs.row(item, cache)] = slot

    @kernel
    def writes_cost(self) -> bool:
        return self.write_cost > 0

    @kernel
    def _write(self, cache: int, size: int) -> None:
        self.written, self.admissions = self.written + size, self.admissions + 1
        if self.writes_cost():
            self.saved -= self.weight(float(size)) * self.write_cost
            self.charges[cache] += self.weight(float(size)) * self.write_cost

    @kernel
    def evict(self, cache: int, slot: int) -> None:
        item = self.item_in[cache, slot]
        self.spare[cache, self.top_slot[cache] - self.held[cache]] = slot
        self.item_in[cache, slot] = NOBODY
        self.note_slot(cache, item, 0)
        self._count(cache, item, -1)

    @kernel
    def _count(self, cache: int, item: int, change: int) -> None:
        entry = self.items[item]
        self.room[cache] -= change * entry.size
        self.held[cache] += change
        if cache != self.parent:
            entry.word = (entry.word + change) ^ self.marks[cache]
            self.note_holder(cache, item)
        if self.notes_moves:
            self.moves[self.move_count, 0], self.moves[self.move_count, 1] = cache, item
            self.move_count += 1

    @kernel
    def prefetch(self, cache: int, item: int) -> None:
        """Start fetching from memory what a request for the item will read."""
        prefetch(self.items, item)
        prefetch(self.slot_of, self.pairs.row(item, cache))

    @kernel
    def prefetch_slot(self, cache: int, slot: int) -> None:
        prefetch(self.item_in, cache * self.slots + slot)


def most_items(sizes: np.ndarray, capacity: float) -> int:
    """How many of the items could be in one cache together; an upper bound."""
    smallest_first = np.sort(sizes).cumsum(dtype=float)
    rounding = 1 + 2.3e-16 * (len(sizes) + 1e3)  # what so long a sum of floats may be off by
    return int(np.searchsorted(smallest_first, capacity * rounding, side="right"))


def usual_copies(episode: Episode) -> float:
    """How many items of the mean size the caches hold together."""
    return np.minimum(episode.network.capacity / episode.sizes.mean(), len(episode.sizes)).sum()


def require_size(episode: Episode, size: float) -> None:
    """Refuse a simulation of which some part takes `size` bytes, if that is too much."""
    require_memory(
        size,
        f"simulating {len(episode.sizes):,} items on {episode.network.leaves} leaves",
        "use fewer leaves or items; workload.sample thins a trace",
    )


def _whole_units(sizes: np.ndarray, capacity: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """A unit, and the sizes and capacities as whole numbers of it."""
    capacity = np.minimum(capacity, sizes.sum() + sizes.max())
    if sizes.min() == sizes.max():
        unit = sizes[0]
    elif (sizes == np.floor(sizes)).all() and sizes.max() <= 1e18:
        unit = 1.0
    else:  # a power of ten, so that ten tenths fill a capacity of one
        unit = 10 ** np.ceil(np.log10(max(sizes.max() / 1e13, capacity.max() / 1e18)))
    whole_sizes = np.maximum(1, np.floor(sizes / unit + 0.01)).astype(np.int64)
    slack = np.minimum(capacity / unit * 1e-13, 0.5)
    return float(unit), whole_sizes, np.floor(capacity / unit + slack).astype(np.int64)
