"""What is run. Each experiment is one call of `compare`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from leafcache.baselines.registry import BASELINES
from leafcache.envs import load_scenario
from leafcache.train import available

TRACES = {
    "MovieTweetings": "movietweetings-100k.dat.gz",
    "NASA": "nasa-19950801.tsv.gz",
    "web07": "web07.txt.gz",
}
SEEDS = 5
REWARDED = ["ppo", "ippo", "mappo", "dqn"]
BRIEF = 160_000  # steps, where there are too many runs for the default budget
ORACLES = ("local-greedy-oracle", "local-greedy-gen-oracle")

# Trained from the shared reward, with the defaults: the learner, its view and the scenario.
SHARED = [
    ("item-ppo", "own", "grid-aging"),
    ("item-ppo", "cluster", "shot-noise"),
    ("item-ppo", "own", "aging-small"),
    ("item-ppo", "own", "shot-noise"),
    ("item-ppo", "own", "commute"),
    ("item-ppo", "cluster", "aging-small"),
    ("item-ppo", "cluster", "aging-slow"),
    ("item-ppo", "cluster", "paper"),
    ("item-ppo", "cluster", "regional"),
    ("item-ppo", "cluster", "MovieTweetings"),
    ("es", "own", "grid-aging"),
]

# `predict` has one setting for all presets and one for all traces. They were
# chosen on validation seeds and within the traces' warm-ups, never on scored requests.
ON_PRESETS = {"steps": 2_000_000, "hyperparameters": {"candidates": 32, "search": 0.35}}
ON_TRACES = {"init": "pretrained", "hyperparameters": {"candidates": 32}}

ABLATED = ("aging-small", "MovieTweetings")
ABLATIONS = {
    "the defaults": {},
    "shared reward": {"reward": "shared"},
    "local view": {"view": "local"},
    "random candidates": {"listing": "random"},
}

# Settings that `pretrained` was never tried on while it was built.
UNMET = {
    "uniform demand": ("paper", {"workload.alpha": 0}),
    "one leaf": ("aging-moderate", {"cluster.leaves": 1}),
    "64 leaves of 20 items": (
        "aging-moderate",
        {"cluster.leaves": 64, "cluster.leaf_capacity": "20 items"},
    ),
    "alpha 1.5": ("aging-small", {"workload.alpha": 1.5}),
    "a cheap root, dear peers": (
        "shot-noise",
        {"cluster.root_cost": 0.25, "cluster.peer_cost": 1.1},
    ),
    "period 2": ("aging-small", {"workload.period": 2}),
    "2,000 items a leaf": (
        "aging-slow",
        {"cluster.leaf_capacity": "4 TB", "workload.items": 100_000},
    ),
}


@dataclass(frozen=True)
class Experiment:
    group: str
    name: str  # of the row
    scenario: str
    policies: list[str]
    arguments: dict[str, Any] = field(default_factory=dict)

    def folder(self, out: Path) -> Path:
        return out / self.group.replace(" ", "-") / self.name.replace(" ", "-")


def experiments(traces: Path) -> Iterator[Experiment]:
    scenarios = {name: name for name in available()["scenarios"]}
    scenarios |= {name: str(traces / file) for name, file in TRACES.items()}
    retrained: dict[str, Any] = {"retrain": True, "seeds": SEEDS}
    for algo, view, name in SHARED:
        arguments = retrained | {"hyperparameters": {"view": view}}
        yield Experiment("shared", f"{algo} {view} {name}", scenarios[name], [algo], arguments)
    for name, scenario in scenarios.items():
        has_demand = load_scenario(scenario).episode().demand is not None
        baselines = [policy for policy in BASELINES if has_demand or policy not in ORACLES]
        oracles = list(ORACLES) * has_demand
        seeds = {"seeds": SEEDS}
        yield Experiment("baselines", name, scenario, [*baselines, "untrained"], seeds)
        yield Experiment("learners", name, scenario, REWARDED, seeds | {"steps": BRIEF})
        yield Experiment("pretrained", name, scenario, ["pretrained"], seeds)
        best = retrained | (ON_TRACES if name in TRACES else ON_PRESETS)
        yield Experiment("headline", name, scenario, ["predict", *oracles], best)
    for name in ABLATED:
        for ablation, settings in ABLATIONS.items():
            arguments = {"retrain": True, "seeds": 3, "steps": BRIEF, "hyperparameters": settings}
            yield Experiment(ablation, name, scenarios[name], ["ppo"], arguments)
    for name, (scenario, overrides) in UNMET.items():
        yield Experiment(
            "unmet", name, scenario, ["pretrained"], {"overrides": overrides, "seeds": 3}
        )
