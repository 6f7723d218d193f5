"""The wide mix of scenarios on which `pretrained-v2` is trained. It holds no real trace."""

import dataclasses
import math
from typing import Any

import numpy as np

from leafcache.envs import ArrayStream, Scenario, Stream, Workload, load_scenario
from leafcache.envs.workloads.shot_noise import ShotNoise
from leafcache.envs.workloads.zipf import Aging, Zipf

KINDS = {"zipf": 0.2, "regional": 0.15, "commute": 0.2, "aging": 0.24, "shot-noise": 0.21}


class Bursty(Workload):
    """Adds bursts: a `share` of the requests repeats one of the last `reach` requests.

    Recent requests are repeated more often. A fraction `same_leaf` comes from the original's leaf.
    """

    source: Workload
    share: float
    reach: float
    same_leaf: float

    def stream(self, leaves: int, seed: int) -> Stream:
        plain, rng = self.source.stream(leaves, seed), np.random.default_rng(seed)
        leaf, item = _all_requests(plain)
        for _ in range(2):  # so that a repeat may be repeated
            repeat = np.flatnonzero(rng.random(len(item)) < self.share / 2)
            original = np.maximum(0, repeat - (self.reach ** rng.random(len(repeat))).astype(int))
            item[repeat] = item[original]
            leaf[repeat] = np.where(
                rng.random(len(repeat)) < self.same_leaf, leaf[original], leaf[repeat]
            )
        return ArrayStream(leaf, item, plain.sizes)


class MovingCommunities(Workload):
    """A `share` of an item's requests follows its community, which moves about every `period`."""

    source: Workload
    communities: int
    share: float
    period: float
    spread: float  # of the communities' times of moving, as a share of the period

    def stream(self, leaves: int, seed: int) -> Stream:
        plain, rng = self.source.stream(leaves, seed), np.random.default_rng([seed, 1])
        leaf, item = _all_requests(plain)
        community = rng.integers(self.communities, size=len(plain.sizes))[item]
        lag = self.spread * rng.random(self.communities)
        moves = (np.arange(len(item)) / self.period + lag[community]).astype(int)
        places = np.array([rng.permutation(leaves) for _ in range(rng.integers(2, 12))])
        there = places[moves % len(places), community % leaves]
        leaf = np.where(rng.random(len(item)) < self.share, there, leaf)
        return ArrayStream(leaf, item, plain.sizes)


def was_in_v1_mix(workload: Workload) -> bool:
    """Whether `pretrained-v1` was trained on this kind of workload."""
    if isinstance(workload, Bursty):
        return was_in_v1_mix(workload.source)
    return type(workload) in (Zipf, Aging, ShotNoise)


def _all_requests(stream: Stream) -> list[np.ndarray]:
    blocks = map(stream.block, range(math.ceil(stream.requests / stream.block_size)))
    return [np.concatenate(part)[: stream.requests] for part in zip(*blocks, strict=True)]


def random_scenario(rng: np.random.Generator) -> Scenario:
    def between(low: float, high: float) -> float:
        """Log-uniform, so that every order of magnitude is as likely."""
        return float(np.exp(rng.uniform(math.log(low), math.log(high))))

    def sometimes(probability: float, value: Any, otherwise: Any) -> Any:
        return value if rng.random() < probability else otherwise

    leaves = sometimes(0.3, 10, round(between(0.8, 40)))
    held = round(between(5, min(1500, 10_000 / leaves)))
    pooled = leaves * held
    root_cost = between(0.5, 8)
    peer_cost = sometimes(0.35, rng.uniform(0.5, 1) * (root_cost + 1), between(0.2, 1.5))
    cluster = {
        "leaves": leaves,
        "leaf_capacity": sometimes(0.15, [held * between(0.4, 2.5) for _ in range(leaves)], held),
        "parent_capacity": sometimes(0.25, round(held * between(0.5, 20)), 0),
        "parent_policy": sometimes(0.5, "agent", "local-greedy-gen"),
        "root_cost": root_cost,
        "leaf_cost": sometimes(0.1, [between(0.5, 2) for _ in range(leaves)], 1),
        "peer_cost": sometimes(0.1, math.inf, peer_cost),
    }
    workload = {
        "kind": str(rng.choice(list(KINDS), p=list(KINDS.values()))),
        "requests": round(between(max(20_000, 40 * pooled), 500_000)),
        "warmup": 0,
        "item_size": 1,
        "size_tail": sometimes(0.25, between(1.05, 2.5), None),
        "rate": sometimes(0.15, [between(0.3, 3) for _ in range(leaves)], 1),
    }
    if workload["kind"] == "shot-noise":
        longest = pooled * between(2, 200)
        lifetimes = [longest, *(between(min(10, longest), longest) for _ in range(rng.integers(4)))]
        workload["lifetimes"] = lifetimes
        workload["period"] = max(between(1.5, 60), longest / 20_000)
        workload["volume_tail"] = between(0.6, 2)
        workload["locality"] = sometimes(0.5, rng.uniform(0, 0.8), 0)
    else:
        workload["items"] = min(100_000, round(pooled * between(1.5, 40)))
        workload["alpha"] = sometimes(0.1, 0, rng.uniform(0.4, 1.6))
        workload["shift"] = between(0.5, 50)
    if workload["kind"] == "aging":
        workload["period"] = round(between(1.5, 500))
    if workload["kind"] in ("regional", "commute"):
        workload["locality"] = sometimes(0.3, 1, rng.uniform(0.1, 1))
    communities, stay = math.ceil(leaves * between(0.3, 3)), pooled * between(2, 100)
    if workload["kind"] == "commute":
        stops = sometimes(0.3, 2, 1 + leaves)
        workload |= {"communities": communities, "period": round(stay), "stops": stops}
    scenario = load_scenario({"cluster": cluster, "workload": workload})
    moving = MovingCommunities(
        source=scenario.workload,
        communities=communities,
        share=sometimes(0.5, 1, rng.uniform(0.4, 1)),
        period=sometimes(0.2, 1e9, stay),
        spread=sometimes(0.5, 1, 0),
        warmup=0,
    )
    scenario = sometimes(0.25, dataclasses.replace(scenario, workload=moving), scenario)
    bursty = Bursty(
        source=scenario.workload,
        share=rng.uniform(0.05, 0.5),
        reach=between(10, 20_000),
        same_leaf=sometimes(0.5, rng.random(), 0),
        warmup=0,
    )
    return sometimes(0.4, dataclasses.replace(scenario, workload=bursty), scenario)
