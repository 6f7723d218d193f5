"""Replay beside libCacheSim, in millions of requests a second on one core."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import libcachesim
import numpy as np

from leafcache.agents import Policy, load_policy
from leafcache.baselines import score_rule
from leafcache.baselines.local_greedy import local_greedy, local_greedy_gen
from leafcache.baselines.score_rules import ScoreRule
from leafcache.envs import COLUMNS, load_scenario
from leafcache.envs.core.lru import Lru
from leafcache.envs.core.replay import Replay
from leafcache.envs.scenarios.episode import Episode
from leafcache.train import train

from .timing import Row, best_of, row, seconds

REQUESTS = 2_000_000
HELD = 500
HASH_POWERS = (10, 12, 14, 16)  # libCacheSim's speed depends on its table; it gets the best
MEMORY = 100  # the time constant for each item of the catalogue, near what tuning picks for `paper`
RULES = {
    "lru": Lru,
    "local-greedy": lambda episode: local_greedy(episode, MEMORY * len(episode.sizes)),
    "local-greedy-gen": lambda episode: local_greedy_gen(episode, MEMORY * len(episode.sizes)),
}


@score_rule
def three_lines(row: np.ndarray) -> float:
    count = np.expm1(row[COLUMNS.index("cluster_count_256000")])
    worth = row[COLUMNS.index("own_worth")] + 9 * row[COLUMNS.index("peer_worth")]
    return count * worth


def measure() -> list[Row]:
    one, ten = _paper({"cluster.leaves": 1}), _paper({})
    network = {"tree": [2, 2, 2], "capacity": f"{HELD} items"}
    workload = {"requests": REQUESTS, "warmup": 0}
    tree = load_scenario({"network": network, "workload": workload}).episode().kept()
    short = _paper({"cluster.leaves": 1, "workload.requests": 300_000})
    with tempfile.TemporaryDirectory() as folder:
        trace, short_trace = _write(one, Path(folder, "long")), _write(short, Path(folder, "short"))
        misses = libcachesim.LRU(HELD).process_trace(_reader(trace))[0] * REQUESTS
        if round(misses) != Replay(one, Lru(one)).run().misses:
            raise RuntimeError("our LRU and libCacheSim's disagree")
        rates = best_of(
            3,
            lru=partial(_ours, one, "lru"),
            tree=partial(_ours, tree, "lru"),
            greedy=partial(_ours, ten, "local-greedy"),
            gen=partial(_ours, ten, "local-greedy-gen"),
            trained=partial(_network, train("paper", "predict", 1).policy),
            pretrained=partial(_network, load_policy("pretrained")),
            score_rule=partial(_network, three_lines),
            peer_lru=partial(_peer, libcachesim.LRU, trace, REQUESTS),
            peer_lfu=partial(_peer, libcachesim.LFU, trace, REQUESTS),
            peer_learned=partial(
                _peer, libcachesim.ThreeLCache, short_trace, short.requests, (14,)
            ),
        )
    rows = [
        row("`lru`, one leaf, beside LRU (M requests/s)", rates["lru"], rates["peer_lru"]),
        row(
            "`lru`, a tree of 15 caches, beside LRU on one (M requests/s)",
            rates["tree"],
            rates["peer_lru"],
        ),
        row("`local-greedy` beside LFU (M requests/s)", rates["greedy"], rates["peer_lfu"]),
        row("`local-greedy-gen` beside LFU (M requests/s)", rates["gen"], rates["peer_lfu"]),
        *(
            row(f"{who} beside ThreeLCache (M requests/s)", rates[key], rates["peer_learned"])
            for key, who in (
                ("trained", "a trained policy"),
                ("pretrained", "`pretrained`, twice as wide,"),
            )
        ),
        row(
            "a three-line `score_rule` beside `pretrained` (M requests/s)",
            rates["score_rule"],
            rates["pretrained"],
        ),
    ]
    # The large clusters get more requests, so that most of those meet settled caches.
    large = {
        "cluster.leaf_capacity": "100 TB",
        "workload.items": 1_000_000,
        "workload.requests": 10 * REQUESTS,
    }
    for work, episode in (
        ("100x the capacity and catalogue beside 1x", _paper(large)),
        (
            "100 leaves beside 10",
            _paper({"cluster.leaves": 100, "workload.requests": 10 * REQUESTS}),
        ),
    ):
        for rule in RULES:
            pair = best_of(2, big=partial(_ours, episode, rule), base=partial(_ours, ten, rule))
            rows.append(
                row(
                    f"`{rule}`, {work} (ns a request)",
                    1e3 / pair["big"],
                    1e3 / pair["base"],
                )
            )
    return rows


def _paper(overrides: dict[str, Any]) -> Episode:
    run = {"workload.requests": REQUESTS, "workload.warmup": 0}
    return load_scenario("paper", run | overrides).episode().kept()


def _ours(episode: Episode, rule: str) -> float:
    return episode.requests / Replay(episode, RULES[rule](episode)).run().seconds / 1e6


def _network(policy: Policy | ScoreRule) -> float:
    scenario = load_scenario("paper")
    episode = scenario.episode()
    return episode.requests / policy.replay(scenario, episode).seconds / 1e6


def _write(episode: Episode, path: Path) -> Path:
    """The requests as oracleGeneral records, the form that libCacheSim reads fastest."""
    fields = [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")]
    records = np.zeros(episode.requests, dtype=fields)
    records["id"], records["size"], records["next"] = episode.all_requests()[1] + 1, 1, -1
    records.tofile(path)
    return path


def _reader(trace: Path) -> Any:
    return libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)


def _peer(
    cache: Callable[..., Any], trace: Path, requests: int, powers: tuple[int, ...] = HASH_POWERS
) -> float:
    runs = (partial(cache(HELD, hashpower=power).process_trace, _reader(trace)) for power in powers)
    return requests / min(map(seconds, runs)) / 1e6
