"""The action that the replay of Local-Greedy would take, in the replay's own arithmetic."""

import numpy as np

from ..core.greedy import log_difference
from ..jit.compiling import kernel
from .candidates import Candidates


@kernel
def greedy_action(candidates: Candidates, cache: int, item: int, lane: int, caution: float) -> int:
    """Evict the candidate of least utility, if the item's utility less the write penalty is higher.

    `lane` is the index of the time constant. Of equal candidates, the one in the lowest slot goes.
    """
    network, sole = candidates.network, candidates.seems_sole(cache, item)
    if not (sole or candidates.own_view):
        # Lower caches with free capacity have admitted the item already; a replay asks them later.
        sole = 0 < network.copies_below(cache, item) == network.items[item].copies
    action, lowest, lowest_slot = 0, _key(candidates, cache, item, sole, lane), 0
    if network.writes_cost():
        penalty = np.log(caution * network.write_cost * _leaves_counted(candidates))
        lowest = log_difference(lowest, penalty + _offset(candidates, cache, item, lane))
    lowest = _per_byte(candidates, item, lowest)
    for index in range(candidates.length[cache]):
        slot = candidates.slots[cache, index]
        held = network.item_in[cache, slot]
        key = _key(candidates, cache, held, candidates.seems_sole(cache, held), lane)
        key = _per_byte(candidates, held, key)
        if key < lowest or (key == lowest and slot < lowest_slot):
            action, lowest, lowest_slot = index + 1, key, slot
    return action


@kernel
def _key(candidates: Candidates, cache: int, item: int, sole: bool, lane: int) -> float:
    """log(weight * count) + now / T. Rounding decides ties, so each case rounds as its replay."""
    counter, weight = candidates.counter(cache, item), candidates.weights[cache, 1 if sole else 0]
    if cache < candidates.network.leaves and not candidates.local_view:
        return candidates.history.decay.key(counter, weight)[lane]
    leaves = _leaves_counted(candidates)
    utility = weight * (leaves * counter.count[lane]) / leaves
    return np.log(utility) + _offset(candidates, cache, item, lane)


@kernel
def _per_byte(candidates: Candidates, item: int, key: float) -> float:
    return key - candidates.log_size(item) if candidates.network.counts_requests() else key


@kernel
def _offset(candidates: Candidates, cache: int, item: int, lane: int) -> float:
    return candidates.history.decay.rates[0].value[lane] * candidates.counter(cache, item).last


@kernel
def _leaves_counted(candidates: Candidates) -> int:
    return 1 if candidates.local_view else candidates.network.leaves
