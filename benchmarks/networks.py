"""How the cost of a request grows with a network, and a `compare` on one of 61 nodes."""

from functools import partial

import networkx

from leafcache.baselines.local_greedy import local_greedy_gen
from leafcache.envs import load_scenario
from leafcache.envs.core.lru import Lru
from leafcache.envs.core.replay import Replay
from leafcache.envs.scenarios.episode import Episode
from leafcache.train import compare

from .timing import Row, best_of, row, seconds

NODES = 61
REQUESTS, HELD = 2_000_000, 1_500  # held in all, so that only the number of nodes differs
RULES = {"lru": Lru, "local-greedy-gen": partial(local_greedy_gen, time_constant=1e6)}
BASELINES = "lru,lcd,prob-cache,local-greedy,local-greedy-gen,age-greedy,own-greedy,lp-optimal"
BRIEF = {"workload.requests": 200, "workload.warmup": 100}


def measure() -> list[Row]:
    rows = []
    for routing in ("on-path", "nearest"):
        small, large = _tree(3, routing), _tree(7, routing)
        for rule in RULES:
            pair = best_of(2, big=partial(_rate, large, rule), base=partial(_rate, small, rule))
            work = f"`{rule}`, {routing}, 255 caches beside 15 (ns a request)"
            rows.append(row(work, 1e9 / pair["big"], 1e9 / pair["base"]))
    for routing in ("on-path", "nearest"):
        network = {"graph": networkx.barabasi_albert_graph(NODES, 1, seed=0), "routing": routing}
        network["graph"].add_edges_from(networkx.gnm_random_graph(NODES, 15, seed=0).edges)
        tables = {"network": network, "workload": {"kind": "aging"}}
        compare(tables, BASELINES, 1, overrides=BRIEF)  # this compiles
        taken = seconds(partial(compare, tables, BASELINES))
        rows.append(row(f"`compare` of eight baselines on {NODES} nodes, {routing} (s)", taken))
    return rows


def _tree(levels: int, routing: str) -> Episode:
    capacity = f"{round(HELD / (2 ** (levels + 1) - 1))} items"
    network = {"tree": [2] * levels, "capacity": capacity, "routing": routing}
    workload = {"requests": REQUESTS, "warmup": 0}
    return load_scenario({"network": network, "workload": workload}).episode().kept()


def _rate(episode: Episode, rule: str) -> float:
    return episode.requests / Replay(episode, RULES[rule](episode)).run().seconds
