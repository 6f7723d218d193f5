"""In hindsight, the time from a decision to an item's next request."""

from typing import NamedTuple

import numpy as np

from ..jit.compiling import compiled


class SampledRun(NamedTuple):
    """The requests served so far, and the samples in order of time.

    Items that were not sampled have the key 0.
    """

    leaves: np.ndarray
    items: np.ndarray
    times: np.ndarray
    caches: np.ndarray
    sampled: np.ndarray
    shape: tuple[int, int]  # keys by caches


@compiled
def reuse_times(run: SampledRun) -> np.ndarray:
    """The time to each sampled item's next request at the cache, and at another leaf; or inf."""
    leaves, items, times, caches, sampled, shape = run
    waits, time = np.empty((len(times), 2)), len(items)
    at_leaf = np.zeros(shape, np.int32)  # 0 stands for never
    first, elsewhere = np.zeros((2, shape[0]), np.int32)  # the next, and the next at another leaf
    for index in range(len(times) - 1, -1, -1):
        while time > times[index]:
            leaf, item = leaves[time - 1], items[time - 1]
            if first[item] != at_leaf[item, leaf]:
                elsewhere[item] = first[item]
            first[item] = at_leaf[item, leaf] = time
            time -= 1
        item = sampled[index]
        own = at_leaf[item, caches[index]]
        other = elsewhere[item] if own == first[item] else first[item]
        waits[index, 0] = own - time if own else np.inf
        waits[index, 1] = other - time if other else np.inf
    return waits
