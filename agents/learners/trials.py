"""An episode's pairs of rows, each with what the ledger says came of its two items."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from leafcache.envs import COLUMNS
from leafcache.envs.game.features import WIDTH
from leafcache.envs.interfaces.custom import labels

from ..policies.scoring import IS_REQUEST
from .pair_samples import PairSampler

CONTEXT = 6
SETTLING = 0.1  # the first share of an episode, which is left out
SOON = 6  # the critic is also told the demand within so small a part of the horizon
COUNT = COLUMNS.index("cluster_count_4000") - WIDTH  # from the end, where the cluster's view is


class Trials(NamedTuple):
    """The axes are the pair, and then its dropped and its kept row.

    Outcomes are for each byte, and savings are in units of a miss's cost.
    """

    rows: Tensor
    context: Tensor  # what else the critic is told; no action changes any of it
    cost: Tensor  # the most that the item could have saved
    outcome: Tensor  # what it saved, and the mean number of its copies
    weight: Tensor
    log_odds: Tensor  # [pair]: of dropping the first row, as it was played
    cache: Tensor  # [pair]: who decided


def trials_of(
    sampler: PairSampler,
    horizon: float,
    with_demand: bool,
    selfish: bool = False,
    prices: np.ndarray | None = None,
) -> Trials:
    """`with_demand` tells the critic the requests that followed, which are most of the noise.

    A `selfish` cache counts only its own savings and copy. `prices` weigh each cache's room.
    """
    simulation = sampler.simulation
    episode, ledger = simulation.episode, simulation.ledger()
    end = episode.requests
    bounds = SETTLING * end, end - min(horizon, end / 4)
    used = slice(*np.searchsorted(sampler.pairs["time"][: sampler.count], bounds))
    pairs, rows = sampler.pairs[used], sampler.pair_rows[used]
    times, items = pairs["time"][:, None], labels(pairs["items"], episode)
    sizes = episode.sizes[pairs["items"]] / simulation.scenario.workload.size_unit
    miss = sizes * episode.network.miss_cost.mean()

    priced = ledger
    if prices is not None:
        priced = replace(ledger, move_sizes=ledger.move_sizes * prices[ledger.move_caches])
    later = priced.returns(times, items, horizon)
    context = np.zeros((*items.shape, CONTEXT), dtype=np.float32)
    context[..., 0] = np.exp((times - end) / horizon)
    context[..., 1] = pairs["log_odds"][:, None] * [0.3, -0.3]
    cost = 1 + np.exp(rows[..., COUNT]) * horizon / 1000  # only a ceiling
    if with_demand:
        here = ledger.returns(times, items, horizon, pairs["cache"][:, None]).requests
        soon = ledger.returns(times, items, max(1, horizon / SOON)).requests
        context[..., 2], context[..., 3] = np.log1p(3 * here), np.log1p(3 * soon)
        context[..., 4] = np.log1p(later.requests) - 1
        context[..., 5] = np.log(0.05 + later.requests) / 2
        cost = later.cost / miss

    # A pair of large or popular items is the noisier, and counts for less than its stake.
    noise = sizes.mean(axis=1) * np.exp(rows[..., COUNT].mean(axis=1))
    weight = sizes / np.sqrt(noise)[:, None]
    saved, held = later.saved, later.held
    if selfish:
        saved = ledger.earnings(times, items, horizon, pairs["cache"][:, None])
        held = priced.returns(times, items, horizon, pairs["cache"][:, None]).held
    if ledger.write_cost:
        # The decision's own write precedes what the ledger counts. Adding what every request could
        # lose by a write changes no difference, and keeps the critic's targets above 0.
        written = rows[..., IS_REQUEST] * [0, 1]
        most = ledger.write_cost * sizes * (1 + later.requests * with_demand)
        saved, cost = saved + most - ledger.write_cost * sizes * written, cost + most / miss
    outcome = np.stack([saved / miss, held / sizes], axis=-1)
    parts = rows, context, cost, outcome, weight, pairs["log_odds"], pairs["cache"]
    return Trials(*(torch.from_numpy(np.ascontiguousarray(p, dtype=np.float32)) for p in parts))
