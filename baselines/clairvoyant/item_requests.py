"""A network's requests, grouped by item. Those of one leaf and band share access prices."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.scenarios.episode import Episode

WARM_UP, HELD_AT_START = -1, -2  # as times


class ItemRequests(NamedTuple):
    """Sorted by item and then by time. Time 0 is the first scored request."""

    item: np.ndarray
    time: np.ndarray
    leaf: np.ndarray
    size: np.ndarray
    weight: np.ndarray  # of the whole item: its size, or 1
    share: np.ndarray  # the fraction of that which the request counts for
    band: np.ndarray  # 0 for an item's last request; else higher, the sooner the next one comes


def item_requests(episode: Episode, bands: int) -> ItemRequests:
    require_memory(200 * episode.requests, "clairvoyant-bound", "lower workload.requests")
    leaf, item = episode.all_requests()
    share = episode.billed(item) / episode.network.weights(episode.sizes[item])
    time = np.maximum(np.arange(episode.requests) - episode.warmup, WARM_UP)

    held = np.concatenate([[], *episode.start]).astype(np.int64)
    order = np.argsort(item := np.r_[held, item], kind="stable")
    time, leaf, share = (
        np.r_[np.full(len(held), first), rest][order]
        for first, rest in ((HELD_AT_START, time), (0, leaf), (1.0, share))
    )
    item, band = item[order], np.zeros(len(item), np.int64)
    followed = np.flatnonzero((item[:-1] == item[1:]) & (time[:-1] >= 0))
    if len(gaps := time[followed + 1] - time[followed]):
        edges = np.quantile(gaps, np.arange(1, bands - 1) / (bands - 1))
        band[followed] = bands - 1 - np.searchsorted(edges, gaps)
    size = episode.sizes[item]
    return ItemRequests(item, time, leaf, size, episode.network.weights(size), share, band)
