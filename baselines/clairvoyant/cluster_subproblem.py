"""The subproblem of `cluster_dual.py`: when and where to hold one item, at given prices.

An item's profit is its savings minus its holding cost.
"""

from typing import NamedTuple

import numpy as np

from leafcache.envs.jit.compiling import compiled, kernel

from .capacity_prices import POOL, Prices, holding_cost, occupy
from .reuse_intervals import NEVER, ReuseIntervals


class HitGains(NamedTuple):
    """What a byte saves at each leaf. `pooled` says whether leaves serve each other."""

    remote: np.ndarray
    local_extra: np.ndarray
    pooled: bool


class Plan(NamedTuple):
    """The choices for each request, and the scratch space in which they are made."""

    remote_pays: np.ndarray
    local_pays: np.ndarray
    covers_from: np.ndarray  # the first request whose bonus its local copy earns, or NEVER
    stack_request: np.ndarray
    stack_value: np.ndarray


@compiled
def cluster_profit(intervals: ReuseIntervals, gains: HitGains, prices: Prices) -> float:
    """The sum of all items' best profits. Their occupancy is added to `prices`."""
    count = len(intervals.time)
    plan = Plan(
        np.empty(count, np.bool_),
        np.empty(count, np.bool_),
        np.empty(count, np.int64),
        np.empty(count + 1, np.int64),
        np.empty(count + 1),
    )
    profit, first = 0.0, 0
    for end in range(1, count + 1):
        if end == count or intervals.item[end] != intervals.item[first]:
            profit += intervals.size[first] * _plan_item(intervals, gains, prices, plan, first, end)
            _record_occupancy(intervals, gains, prices, plan, first, end)
            first = end
    return profit


@kernel
def _plan_item(
    intervals: ReuseIntervals, gains: HitGains, prices: Prices, plan: Plan, first: int, end: int
) -> float:
    """The best profit on a byte of the item whose requests are `first` to `end`.

    A copy is kept for a remote or a local hit if that hit alone is profitable. A local copy can
    also serve each request that it spans, which earns a bonus of min(remote saving, holding cost).
    Dynamic programming picks the copies that are profitable only with their bonuses.
    """
    profit, bonus, best, top = 0.0, 0.0, 0.0, -1
    for request in range(first, end):
        # The stack holds each point whose `best - bonus` no later point has matched.
        while top >= 0 and plan.stack_value[top] <= best - bonus:
            top -= 1
        top += 1
        plan.stack_request[top], plan.stack_value[top] = request, best - bonus

        leaf, time = intervals.leaf[request], intervals.time[request]
        share = intervals.sent[request] / intervals.size[request]
        remote, local_extra = share * gains.remote[leaf], share * gains.local_extra[leaf]
        plan.remote_pays[request] = plan.local_pays[request] = False
        plan.covers_from[request] = NEVER
        if intervals.cluster_since[request] != NEVER:
            cost = holding_cost(prices, POOL, intervals.cluster_since[request], time)
            plan.remote_pays[request] = remote > cost
            profit += max(remote - cost, 0.0)
            bonus += min(remote, cost)
        since = intervals.leaf_since[request]
        if since == NEVER:
            continue
        gain, point = local_extra - holding_cost(prices, leaf, since, time), top
        if gains.pooled:
            gain -= holding_cost(prices, POOL, since, time)
            point = _first_at_least(plan.stack_request, top, request - intervals.spanned[request])
        plan.local_pays[request] = gain > 0
        profit += max(gain, 0.0)
        covering = plan.stack_value[point] + bonus + min(gain, 0.0)
        if covering > best:
            best, plan.covers_from[request] = covering, plan.stack_request[point]
    return profit + best


@kernel
def _first_at_least(ascending: np.ndarray, top: int, value: int) -> int:
    low = max(0, top - (ascending[top] - value))
    while low < top:
        middle = (low + top) >> 1
        low, top = (low, middle) if ascending[middle] >= value else (middle + 1, top)
    return top


@kernel
def _record_occupancy(
    intervals: ReuseIntervals, gains: HitGains, prices: Prices, plan: Plan, first: int, end: int
) -> None:
    """Trace the plan backwards, and add the occupancy of its copies to `prices`."""
    size, traced_to, covered_from = intervals.size[first], end, end
    for request in range(end - 1, first - 1, -1):
        time, kept = intervals.time[request], plan.local_pays[request]
        if request < traced_to and plan.covers_from[request] != NEVER:
            traced_to, kept = plan.covers_from[request], True
        if kept:
            occupy(prices, intervals.leaf[request], intervals.leaf_since[request], time, size)
            if gains.pooled:
                occupy(prices, POOL, intervals.leaf_since[request], time, size)
                covered_from = min(covered_from, request - intervals.spanned[request])
        elif plan.remote_pays[request] and request < covered_from:
            occupy(prices, POOL, intervals.cluster_since[request], time, size)
