"""The columns of an observation, from what the twin remembers."""

import math

import numpy as np

from leafcache.envs import COLUMNS, TIME_CONSTANTS


def plain_recent_means(twin, scope):
    """The `recent_` columns: means over the requests that reached the cache, or the cluster."""

    def log_count(times, now, constant):
        return math.log(twin.faded([time for time in times if time <= now], now, constant))

    arrivals = []
    for item, requests in enumerate(twin.past):
        times, leaf_at = twin.seen_by(scope, item), {r.time: r.leaf for r in requests}
        for before, now in zip([0, *times], times, strict=False):
            local = twin.seen_by(leaf_at[now] if scope is None else scope, item)
            counts = [log_count(times, now, constant) for constant in (250, 4000, 64000, math.inf)]
            ages = [math.log1p(now - times[0]), math.log1p(now - before)]
            arrivals.append([*counts, log_count(local, now, 16000), *ages, before == 0])
    return dict(zip(COLUMNS[-8:], np.mean(arrivals, axis=0), strict=True))


def plain_row(table, cache, item, view):
    twin, request = table.twin, table.waiting[cache]
    if (key := (twin.now, None if view == "cluster" else cache)) not in table.recent:
        table.recent[key] = plain_recent_means(twin, key[1])
    row = dict.fromkeys(COLUMNS, 0.0) | table.recent[key]
    for constant in TIME_CONSTANTS:
        row[f"local_count_{constant}"] = math.log1p(twin.count(cache, item, constant))
        if view == "cluster":
            row[f"cluster_count_{constant}"] = math.log1p(twin.count(None, item, constant))
    for prefix, scope in [("local_", cache), ("", None)][: 1 + (view == "cluster")]:
        times = twin.seen_by(scope, item)
        *_, third_last, second_last, last = [0, 0, 0, *times]
        ages = {"first": min(times, default=0), "last": last, "second_last": second_last}
        ages |= {} if prefix else {"third_last": third_last}
        row |= {f"{prefix}since_{name}": math.log1p(twin.now - at) for name, at in ages.items()}
    dearest, held = max(map(twin.miss_cost, twin.leaves)), twin.held[cache]
    gains = [twin.gain(leaf, cache, item) for leaf in twin.leaves if leaf != cache]
    row |= {
        "elapsed": math.log1p(twin.now),
        "is_request": item == request,
        "sole_copy": twin.is_sole(cache, item),
        "own_worth": cache in twin.leaves and twin.gain(cache, cache, item) / dearest,
        "peer_worth": np.mean(gains or [0]) / dearest,
        "frees": min(1, twin.sizes[item] / twin.shortfall(cache, request, table.picked[cache])),
        "size": math.log(twin.sizes[item] * len(held) / twin.size_of(held)),
        "held": math.log(len(held)),
        "leaves": math.log(len(twin.leaves)),
    }
    return list(row.values())


def plain_dealings(twin, cache, item):
    """The columns that differ from the local view's, from the cache's own log."""
    fetches, servings = twin.fetches(cache, item), twin.servings(cache, item)
    near = [fetch for fetch in fetches if fetch.server is not None]
    holders, dearest = twin.believed_holders(cache, item), max(map(twin.miss_cost, twin.leaves))
    lately = [r for r in servings if not fetches or r.time > fetches[-1].time]
    worth = 0.0
    for count, request in enumerate(lately, 1):
        worth += (twin.gain_beside(request.leaf, cache, set()) - worth) / min(count, 4)

    def since(requests):
        return math.log1p(twin.now - max((r.time for r in requests), default=0))

    def to_others(holders):
        gains = [twin.gain_beside(leaf, cache, holders) for leaf in twin.leaves if leaf != cache]
        return np.mean(gains or [0]) / dearest

    return {
        **{
            f"served_count_{constant}": math.log1p(
                twin.faded([r.time for r in servings], twin.now, constant)
            )
            for constant in TIME_CONSTANTS
        },
        "since_served": since(servings),
        "since_fetch": since(fetches),
        "since_near_fetch": since(near),
        "served_since_fetch": math.log1p(len(lately)),
        "root_fetches": math.log1p(len(fetches) - len(near)),
        "near_fetches": math.log1p(len(near)),
        "served_worth": worth / dearest,
        "centrality": to_others(set()),
        "sole_copy": not holders,
        "own_worth": cache in twin.leaves and twin.gain_beside(cache, cache, holders) / dearest,
        "peer_worth": to_others(holders),
    }
