"""The slot with the lowest key in each cache, under one or several keys at once."""

from typing import Any

import numpy as np

from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.prefetch import prefetch
from ..jit.record import Record
from ..jit.simd import any_of, load, spread, store, where


class Tournament(Record):
    """A tournament tree over each cache's slots, for `width` keys at once in SIMD lanes.

    Node 1 is the root, and node n holds the winner of nodes 2n and 2n + 1: the lower key, and of
    equal keys the lower slot. An empty slot has the key inf. A tree doubles when a slot beyond it
    enters, so its depth and its memory follow the slots that are in use.
    """

    nodes: np.ndarray  # [cache, node]
    base: np.ndarray  # [cache]: slot s enters at node base + s

    def __init__(self, caches: int, slots: int, width: int = 1, sparse: bool = False) -> None:
        most = 1 << (slots - 2).bit_length()
        node = np.dtype([("key", "f8", (width,)), ("slot", "i4", (width,))], align=True)
        self.nodes, self.base = zeros((caches, 2 * most), node, sparse), zeros(caches)
        self.nodes["key"][:, 1] = np.inf

    @kernel
    def enter(self, cache: int, slot: int, key: Any) -> None:
        """Give the slot a key, as one number or as lanes, and update the nodes above it."""
        while slot > self.base[cache] + 1:
            self.double(cache)
        nodes, node = self.nodes[cache], self.base[cache] + slot
        keys, slots = spread(key, load(nodes[1].key)), spread(slot, load(nodes[1].slot))
        store(nodes[node].key, 0, keys)
        store(nodes[node].slot, 0, slots)
        while node > 1:
            other, side = nodes[node ^ 1], node & 1
            other_keys, other_slots = load(other.key), load(other.slot)
            tie_break = where(other_keys == keys, other_slots if side else slots, slots)
            slots = where(other_keys < keys, other_slots, tie_break)
            keys = where(other_keys < keys, other_keys, keys)
            node >>= 1
            if not (any_of(slots == slot) or any_of(load(nodes[node].slot) == slot)):
                return  # it has lost here, and had lost here before, so nothing above changes
            store(nodes[node].key, 0, keys)
            store(nodes[node].slot, 0, slots)

    @kernel
    def double(self, cache: int) -> None:
        nodes, size = self.nodes[cache], self.base[cache] + 1
        for node in range(size, 2 * size):
            keys = load(nodes[node].key)
            store(nodes[node + size].key, 0, keys)
            store(nodes[node + size].slot, 0, load(nodes[node].slot))
            store(nodes[node + 2 * size].key, 0, spread(np.inf, keys))
        self.base[cache] += size
        self.replay_all(cache)

    @kernel
    def winner(self, cache: int, lane: int) -> int:
        return self.nodes[cache, 1].slot[lane]

    @kernel
    def lowest(self, cache: int, lane: int) -> float:
        return self.nodes[cache, 1].key[lane]

    @kernel
    def prefetch(self, cache: int, slot: int) -> None:
        """Start fetching from memory the first nodes that `enter` will need."""
        node, first = self.base[cache] + slot, cache * self.nodes.shape[1]
        for _ in range(7):
            prefetch(self.nodes, first + node)
            prefetch(self.nodes, first + (node ^ 1))
            node >>= 1

    @kernel
    def prefetch_root(self, cache: int) -> None:
        prefetch(self.nodes, cache * self.nodes.shape[1] + 1)

    @kernel
    def seed(self, cache: int, slot: int, key: Any) -> None:
        """Give the slot a key and update nothing else; `replay_all` must follow."""
        node = self.nodes[cache, self.base[cache] + slot]
        store(node.key, 0, spread(key, load(node.key)))

    @kernel
    def replay_all(self, cache: int) -> None:
        nodes = self.nodes[cache]
        for node in range(self.base[cache], 0, -1):
            left, right = nodes[2 * node], nodes[2 * node + 1]
            beaten = load(right.key) < load(left.key)
            store(nodes[node].key, 0, where(beaten, load(right.key), load(left.key)))
            store(nodes[node].slot, 0, where(beaten, load(right.slot), load(left.slot)))
