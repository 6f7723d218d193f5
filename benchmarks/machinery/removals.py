"""Ways to take one piece of the machinery out of a process that has compiled nothing yet."""

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from leafcache.envs.core.tournament import Tournament
from leafcache.envs.jit import memory, prefetch, record, record_type, simd
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.simd import load, spread, store


def replace(old: Any, new: Any) -> None:
    """Rebind the name in every module that imported it."""
    for name, module in list(sys.modules.items()):
        if name.startswith("leafcache."):
            vars(module).update({key: new for key, value in vars(module).items() if value is old})


def prefetching() -> None:
    replace(prefetch.prefetch, kernel(lambda array, index: None))


def huge_pages() -> None:
    replace(memory.zeros, lambda shape, dtype=np.int64, sparse=False: np.zeros(shape, dtype))


def unsigned_indices() -> None:
    record._array_type = lambda dtype, ndim: numba.types.Array(numba.from_dtype(dtype), ndim, "C")


def invariant_loads() -> None:
    record_type._constant = lambda builder, *word: builder.load(record_type._word(builder, *word))


def inlining() -> None:
    record_type.SMALL_METHOD = 0


def vector_instructions() -> None:
    """The two heaviest uses of `Lanes`, lane by lane."""

    def enter(self: Any, cache: int, slot: int, key: Any) -> None:
        while slot > self.base[cache] + 1:
            self.double(cache)
        nodes, node = self.nodes[cache], self.base[cache] + slot
        store(nodes[node].key, 0, spread(key, load(nodes[1].key)))
        store(nodes[node].slot, 0, spread(slot, load(nodes[1].slot)))
        involved = True
        while node > 1 and involved:
            node, involved = node >> 1, False
            match, left, right = nodes[node], nodes[2 * node], nodes[2 * node + 1]
            for contest in range(len(match.key)):
                winner = right if right.key[contest] < left.key[contest] else left
                involved |= (match.slot[contest] == slot) | (winner.slot[contest] == slot)
                match.key[contest], match.slot[contest] = winner.key[contest], winner.slot[contest]

    @numba.extending.intrinsic
    def log(typing: Any, values: Any) -> Any:
        """The C library's logarithm, lane by lane."""
        return values(values), lambda _, builder, __, args: simd._call(builder, "log", values, args)

    Tournament.enter = enter
    replace(simd.log, log)


REMOVALS: dict[str, Callable[[], None]] = {
    "nothing (a second process, to show the noise)": lambda: None,
    "SIMD vectors": vector_instructions,
    "prefetching": prefetching,
    "huge pages and alignment": huge_pages,
    "unsigned indices": unsigned_indices,
    "invariant loads": invariant_loads,
    "forced inlining": inlining,
}
