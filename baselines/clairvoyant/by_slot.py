"""A clairvoyant bound for caches that change their contents only between time slots."""

import itertools
from dataclasses import replace

import numpy as np

from leafcache.envs.scenarios.episode import Episode

from ..optimum.reference_value import best_fixed


def bound_by_slot(episode: Episode) -> float:
    """Each slot gets the relaxed optimum for its own requests, and moves are free.

    A rule that admits on a miss changes its contents within a slot, and so may save more.
    """
    slots = episode.slots
    assert slots
    starts = np.arange(0, episode.requests, slots.length) if slots.length else slots.starts
    edges = np.unique(np.r_[starts, episode.requests].clip(episode.warmup, episode.requests))
    saved = cost = 0.0
    for start, end in itertools.pairwise(edges.tolist()):
        leaves, items = episode.between(start, end)
        slot_cost = episode.billed(items, start) @ episode.network.miss_cost[leaves]
        saved += (
            slot_cost * best_fixed(replace(episode, warmup=start, requests=end, _kept=None)).savings
        )
        cost += slot_cost
    return float(saved / cost) if cost else 0.0
