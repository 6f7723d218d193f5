"""What a researcher's own algorithm gets, beside what ours do. All is on `v1-cluster-shots`."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from examples.deep_sets_ppo import DeepSetsPpo
from leafcache.agents import Learner, Policy, policy_of, standardise
from leafcache.agents.learners.item_ppo import ItemPpo
from leafcache.envs import gym_env, load_scenario, vector_env
from leafcache.train import train
from leafcache.train.training.hyperparameters import hyperparameters_for

from .timing import Row, best_of, row, seconds

TASK = "v1-cluster-shots"
REQUESTS = 2_400_000


class RowWise(ItemPpo):
    """As wide and as deep as our own network."""

    def network(self) -> nn.Module:
        hidden = nn.Linear(40, 32), nn.ReLU(), nn.Linear(32, 32), nn.ReLU()
        return nn.Sequential(*hidden, nn.Linear(32, 1))

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.model(standardise(rows))[..., 0]


class Transformer(DeepSetsPpo):
    def network(self) -> nn.Module:
        layer = nn.TransformerEncoderLayer(32, 2, 64, dropout=0, batch_first=True)
        return nn.ModuleList([nn.Linear(40, 32), layer, nn.Linear(32, 1)])

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        embed, layer, last = self.model
        return last(layer(embed(standardise(rows)), src_key_padding_mask=~mask))[..., 0]


def measure() -> list[Row]:
    torch.set_num_threads(1)
    return [*_ledger(), *_scoring(), *_training()]


def _ledger() -> list[Row]:
    rows = []
    for clusters, threads in (16, 1), (256, 1), (256, 2):
        rate = partial(_steps, clusters, threads=threads)
        rates = best_of(3, plain=rate, ledger=partial(rate, keep_ledger=True))
        work = f"`keep_ledger` beside none, {clusters} clusters, `threads={threads}` (k steps/s)"
        rows.append(row(work, rates["ledger"], rates["plain"]))
    rate = partial(_steps, 16, view="own")
    rates = best_of(3, plain=rate, critic=partial(rate, critic_view="cluster"))
    work = "`critic_view` beside none, 16 clusters, the own view (k steps/s)"
    return [*rows, row(work, rates["critic"], rates["plain"])]


def _steps(clusters: int, **options: Any) -> float:
    """About one short episode of each cluster, and so one reset."""
    short = {"workload.requests": 12_000, "workload.warmup": 0}
    played = vector_env(TASK, clusters, short, split="train", **options)
    actions = np.random.default_rng(0).integers(13, size=(9_000, clusters))
    played.reset(seed=0)
    played.step(actions[0])  # compiles
    return actions.size / seconds(lambda: [played.step(batch)[1] for batch in actions]) / 1e3


def _scoring() -> list[Row]:
    """Whole replays, with the export and the lowering that each begins with."""
    scenario = load_scenario(TASK)
    episode, env = scenario.episode(0).kept(), gym_env(scenario, split="train", listing="random")

    def untrained(kind: Any) -> Policy:
        torch.manual_seed(0)
        return policy_of(kind(scenario, hyperparameters_for(kind, scenario, {}, TASK)))

    def replay(policy: Policy, requests: int = episode.requests) -> float:
        part = replace(episode, requests=requests, warmup=0)
        return requests / seconds(lambda: policy.replay(scenario, part)) / 1e3

    def loop(policy: Policy) -> float:
        return episode.requests / policy.replay(scenario, episode).seconds / 1e3

    def collect(policy: Policy) -> float:
        return episode.requests / seconds(lambda: policy.collect(env, 0, keep="pair")) / 1e3

    def by_decision(kind: type[Learner]) -> type[Learner]:
        def act(self: Learner, rows: Tensor, mask: Tensor, *_: Any) -> tuple[int, None]:
            scores = self.scores(rows[None], mask[None])[0]
            return int(scores.masked_fill(~mask, np.inf).argmin()), None

        return type("ByDecision", (kind,), {"act": act})

    # Both are trained, as an untrained network has more misses, and so more decisions.
    ours, mlp = (train(TASK, kind, requests=360_000).policy for kind in (ItemPpo, RowWise))
    rows = []
    for name, work in ("scoring", replay), ("the loop alone of", loop), ("`collect` with", collect):
        rates = best_of(5, ours=partial(work, ours), mlp=partial(work, mlp))
        work_name = f"{name} a row-wise MLP beside `item-ppo`'s network (k requests/s)"
        rows.append(row(work_name, rates["mlp"], rates["ours"]))
    for name, kind in ("DeepSets", DeepSetsPpo), ("a transformer layer", Transformer):
        quick, slow = (partial(replay, untrained(one)) for one in (kind, by_decision(kind)))
        work_name = f"scoring {name} by `scores` beside `act` (k requests/s)"
        rates = best_of(3, quick=quick, slow=partial(slow, 10_000))  # a whole episode takes long
        rows.append(row(work_name, rates["quick"], rates["slow"]))
    return rows


def _training() -> list[Row]:
    def cpu_seconds(kind: Any) -> float:
        train(TASK, kind, requests=REQUESTS // 10)  # compiles
        start = time.process_time()
        train(TASK, kind, requests=REQUESTS)
        return time.process_time() - start

    work = f"training `DeepSetsPpo` beside `item-ppo`, {REQUESTS:,} requests (CPU s)"
    return [row(work, cpu_seconds(DeepSetsPpo), cpu_seconds("item-ppo"))]
