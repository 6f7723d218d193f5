"""With no prefetching, every hit needs a cache to have held the item since an earlier request."""

from typing import NamedTuple

import numpy as np

from leafcache.envs.helpers.limits import require_memory
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.network import Network
from leafcache.envs.scenarios.placements import Placement, scheme

NEVER = -1
SLACK = 1 + 1e-9  # more than any rounding by which the core lets an item fit


class ReuseIntervals(NamedTuple):
    """The scored requests, sorted by item and then by time. Time 0 is the first scored request.

    For a hit, the item must be cached at all times from `*_since` to `time`, both included.
    """

    time: np.ndarray
    leaf: np.ndarray
    item: np.ndarray
    size: np.ndarray
    sent: np.ndarray  # the request's weight: the part of `size` that it gets, or 1
    cluster_since: np.ndarray  # in any of the caches; NEVER if none can hold it
    leaf_since: np.ndarray  # in the requesting leaf; NEVER if that cannot hold it
    spanned: np.ndarray  # how many other requests for the item come from `leaf_since` to `time`


def reuse_intervals(episode: Episode) -> ReuseIntervals:
    require_memory(200 * episode.requests, "clairvoyant-bound", "lower workload.requests")
    network, (leaf, item) = episode.network, episode.all_requests()

    # What a cache holds at the start counts as requested there, before all else.
    held = [pair for start in _starts(episode) for pair in enumerate(start)]
    cache = np.concatenate([*(np.full(len(items), at) for at, items in held), leaf]).astype(
        np.int64
    )
    item = np.concatenate([*(items for _, items in held), item]).astype(np.int64)
    first = len(item) - episode.requests + episode.warmup

    order = np.argsort(item, kind="stable")
    order = order[order >= first]
    size, capacity = episode.sizes[item[order]], network.capacity * SLACK

    def since(key: np.ndarray, limit: np.ndarray) -> np.ndarray:
        previous = _previous(key)[order]
        return np.where((previous < 0) | (size > limit), NEVER, np.maximum(previous + 1 - first, 0))

    leaf_since = since(item * len(capacity) + cache, capacity[cache[order]])
    time, stamp = order - first, item[order] * episode.requests
    return ReuseIntervals(
        time=time,
        leaf=cache[order],
        item=item[order],
        size=size,
        sent=episode.billed(item[-episode.requests :])[episode.warmup + time],
        cluster_since=since(item, capacity.max()),
        leaf_since=leaf_since,
        spanned=np.arange(len(time)) - np.searchsorted(stamp + time, stamp + leaf_since),
    )


def _starts(episode: Episode) -> list[Placement]:
    """The scenario's start and, under static demand, the placements of the replication schemes."""
    if (demand := episode.demand) is None or not demand.static:
        return [episode.start]
    setting = episode.network, episode.sizes, demand.rates
    return [episode.start, scheme("full-replication", *setting), scheme("no-replication", *setting)]


def _previous(key: np.ndarray) -> np.ndarray:
    """For each position the last earlier one with the same key, or -1."""
    order, previous = np.argsort(key, kind="stable"), np.full(len(key), -1)
    repeated = key[order[1:]] == key[order[:-1]]
    previous[order[1:][repeated]] = order[:-1][repeated]
    return previous


def best_peer_savings(network: Network) -> np.ndarray:
    """The most that each leaf saves on a byte from a peer."""
    links = ~np.eye(network.leaves, dtype=bool) & (network.capacity[:-1] > 0)
    return np.max(network.miss_cost[:, None] - network.peer_cost, axis=1, where=links, initial=0)


def best_remote_savings(network: Network) -> np.ndarray:
    """The most that each leaf saves on a byte from any other cache."""
    return np.maximum(best_peer_savings(network), network.root_cost * network.has_parent)
