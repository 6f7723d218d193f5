"""What is run. Each experiment is one call of `compare`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from leafcache.baselines.registry import BASELINES, BEST_FIXED
from leafcache.envs import load_scenario
from leafcache.train import available, train

from .one_line import one_line_rule

TRACES = {
    "MovieTweetings": "movietweetings-100k.dat.gz",
    "NASA": "nasa-19950801.tsv.gz",
    "web07": "web07.txt.gz",
}
PUBLIC = ("iqiyi", "cran", "movietweetings")  # the presets that are real traces
VIEWS = ("cluster", "own")
ON_PUBLIC = ["lru", "untrained", "predict", "item-ppo"]
OTHER_SYSTEMS = {"CRAN for Mac": "darwin10.8.0", "CRAN for Linux": "linux-gnu"}
BLOCK_TRACE = "cloudphysics.oracleGeneral.bin.zst"
SHIPPED = ["pretrained", "pretrained-v2"]
SEEDS = 5
REWARDED = ["ppo", "ippo", "mappo", "dqn"]
BRIEF = 160_000  # steps, where there are too many runs for the default budget
ORACLES = ("local-greedy-oracle", "local-greedy-gen-oracle")
ON_CLUSTERS = [
    name
    for name, rule in BASELINES.items()
    if rule.on_clusters and rule.needs != "nearest" and not rule.in_slots and name != BEST_FIXED
    if not rule.talks and rule.knows != "digest"
]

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
    "differential reward": {"reward": "differential"},
    "local view": {"view": "local"},
    "random candidates": {"listing": "random"},
}
FEW_SEEDS = 3
LONG = 128_000_000  # steps, chosen on validation seeds
ON_NETWORKS = ["predict", "ppo", "item-ppo", "pretrained-v2"]

EXPENSIVE, CIRCLING = {"cluster.peer_cost": 2.5}, {"workload.stops": 10, "workload.locality": 1}
LOCAL_DEMAND = {
    "regional, expensive peers": ("regional", EXPENSIVE),
    "commute, expensive peers": ("commute", EXPENSIVE),
    "circling every 10,000": ("commute", CIRCLING | {"workload.period": 10_000}),
    **{
        f"circling every {period:,}, expensive peers": (
            "commute",
            EXPENSIVE | CIRCLING | {"workload.period": period},
        )
        for period in (50_000, 10_000, 2_000, 500)
    },
}
# Settings at the edges of the mix that `pretrained-v2` is trained on, or beyond them.
EDGES = {
    "uniform demand": ("paper", {"workload.alpha": 0}),
    "one leaf": ("aging-moderate", {"cluster.leaves": 1}),
    "64 leaves of 20 items": (
        "aging-moderate",
        {"cluster.leaves": 64, "cluster.leaf_capacity": "20 items"},
    ),
    "alpha 1.5": ("aging-small", {"workload.alpha": 1.5}),
    "a cheap root, expensive peers": (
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
    policies: list[str] | Callable[[], dict[str, Any]]
    arguments: dict[str, Any] = field(default_factory=dict)

    def folder(self, out: Path) -> Path:
        return out / self.group.replace(" ", "-") / self.name.replace(" ", "-")


def experiments(traces: Path, topologies: Path) -> Iterator[Experiment]:
    yield from _on_networks(topologies)
    for name, view in product(PUBLIC, VIEWS):
        policies = partial(_on_public, name, view)
        yield Experiment("public", f"{name} {view}", name, policies, _retrained(view))
    others: dict[str, tuple[str, dict[str, Any]]] = {
        **{k: ("cran", {"workload.where": {"r_os": [v]}}) for k, v in OTHER_SYSTEMS.items()},
        **{name: (str(traces / TRACES[name]), {}) for name in ("NASA", "web07")},
    }
    for (name, (scenario, overrides)), view in product(others.items(), VIEWS):
        trained = _retrained(view) | {"overrides": overrides}
        yield Experiment("other traces", f"{name} {view}", scenario, ["item-ppo"], trained)
    generated = (name for name in available()["scenarios"] if name not in PUBLIC)
    scenarios = {
        name: name for name in generated if (one := load_scenario(name)).cluster and not one.slots
    }
    scenarios |= {name: str(traces / file) for name, file in TRACES.items()}
    seeds: dict[str, Any] = {"seeds": SEEDS}
    retrained, few = seeds | {"retrain": True}, {"seeds": FEW_SEEDS}
    for algo, view, name in SHARED:
        arguments = retrained | {"hyperparameters": {"view": view}}
        yield Experiment("shared", f"{algo} {view} {name}", scenarios[name], [algo], arguments)
    for name, scenario in scenarios.items():
        has_demand = load_scenario(scenario).episode().demand is not None
        baselines = [policy for policy in ON_CLUSTERS if has_demand or policy not in ORACLES]
        oracles = list(ORACLES) * has_demand
        yield Experiment("baselines", name, scenario, [*baselines, "untrained"], seeds)
        yield Experiment("learners", name, scenario, REWARDED, seeds | {"steps": BRIEF})
        yield Experiment("pretrained", name, scenario, SHIPPED, seeds)
        best = retrained | (ON_TRACES if name in TRACES else ON_PRESETS)
        yield Experiment("predict", name, scenario, ["predict", *oracles], best)
    for name in ABLATED:
        yield Experiment(
            "ablations", name, scenarios[name], partial(_ablated, scenarios[name]), few
        )
    for name, (scenario, overrides) in (LOCAL_DEMAND | EDGES).items():
        yield Experiment("transfer", name, scenario, SHIPPED, few | {"overrides": overrides})
    for name, file in (TRACES | {"CloudPhysics": BLOCK_TRACE}).items():
        yield Experiment("online", name, str(traces / file), ["online", *SHIPPED], few)


def _retrained(view: str) -> dict[str, Any]:
    return {"seeds": FEW_SEEDS, "retrain": True, "hyperparameters": {"view": view}}


def _on_public(preset: str, view: str) -> dict[str, Any]:
    bound = ["clairvoyant-bound"] * (view == "cluster")
    policies = {name: name for name in (*ON_PUBLIC, *bound)}
    return policies | {"one-line": one_line_rule(preset, view)}


def _on_networks(topologies: Path) -> Iterator[Experiment]:
    """Geant2012 has `tree-aging`'s workload, and about the same total capacity."""
    geant = {"network.graph": str(topologies / "Geant2012.graphml"), "network.origin": "DE"}
    geant["network.capacity"] = "10 items"
    settings: dict[str, dict[str, Any]] = {
        "tree-aging": {},
        "Geant2012, on-path": geant,
        "Geant2012, nearest": geant | {"network.routing": "nearest", "network.root_cost": 4},
    }
    few = {"seeds": FEW_SEEDS}
    for name, overrides in settings.items():
        own = few | {"overrides": overrides, "retrain": True, "hyperparameters": {"view": "own"}}
        yield Experiment("networks", f"{name} own", "tree-aging", ["item-ppo"], own)
        longer = own | {"steps": LONG}
        yield Experiment("networks", f"{name}, long own", "tree-aging", ["item-ppo"], longer)
        whole = few | {"overrides": overrides}
        yield Experiment("networks", f"{name} cluster", "tree-aging", ON_NETWORKS, whole)
    write_cost = few | {"overrides": {"network.write_cost": 0.5}}
    yield Experiment(
        "networks", "tree-aging, writes at 0.5 cluster", "tree-aging", ON_NETWORKS, write_cost
    )
    selfish = few | {"hyperparameters": {"view": "own", "reward": "individual"}}
    yield Experiment("networks", "tree-aging, selfish own", "tree-aging", ["item-ppo"], selfish)


def _ablated(scenario: str) -> dict[str, Any]:
    policies = {}
    for ablation, settings in ABLATIONS.items():
        for seed in range(FEW_SEEDS):
            run = train(scenario, "ppo", BRIEF, seed, hyperparameters=settings)
            policies |= {f"{ablation} best {seed}": run, f"{ablation} last {seed}": run.last}
    return policies
