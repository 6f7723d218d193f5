"""The results and the picture of docs/slots.md."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

from leafcache.agents.policies.playing import play_slots_by_scores
from leafcache.envs import Scenario, load_scenario, placement_env
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.interfaces.rendering import COPIES, FAINT, INK, PLACES
from leafcache.train import compare, load_comparison

SHOTS = {"cluster": {"leaves": 8, "leaf_capacity": "50 items"}}
SHOTS["workload"] = {"kind": "shot-noise", "lifetimes": [500, 4000, 30000]}
SCENARIOS: dict[str, tuple[Any, dict[str, Any]]] = {
    "slots-aging": ("slots-aging", {}),
    "mixed-sizes": ("slots-aging", {"workload.size_tail": 1.5, "cluster.objective": "requests"}),
    "shot-noise": (
        SHOTS,
        {"workload.requests": 120_000, "workload.warmup": 40_000, "slots.length": 200},
    ),
    "femtocaching": ("femtocaching", {}),
    "iqiyi": ("iqiyi", {"slots.length": "1 h"}),
}
RULES = {"own": ["top-n", "hashed-top-n"], "cluster": ["oga", "slot-greedy"]}
SEEDS, REPLAYS = 3, 600

# The columns of the one-line rule, with the weights from which its search starts.
COMMON = {"home": 0.5, "is_held": 0.1, "sole_copy": 0.2, "size": -0.2, "local_count_4000": 0.5}
WEIGHTS = {
    "own": COMMON
    | {"local_count_1000": 0.5, "local_since_first": -0.1, "local_since_last": 0}
    | {"served_count_1000": 0.1, "served_count_4000": 0.1, "since_served": 0, "since_fetch": 0},
    "cluster": COMMON
    | {"cluster_count_250": 0, "cluster_count_1000": 0.3, "cluster_count_4000": 0.3}
    | {"since_first": -0.1, "since_last": 0, "copies": -0.2, "home_rank": 0},
}


def one_line_rule(scenario: Scenario, view: str) -> Callable[[np.ndarray], np.ndarray]:
    """A weighted sum of twelve columns, from a Nelder-Mead search on one training episode."""
    options = {"view": view, "columns": list(WEIGHTS[view])}
    simulation = PlacementSimulation(scenario, **options)
    episode = scenario.episode(split="train").kept()

    def loss(weights: np.ndarray) -> float:
        return -play_slots_by_scores(lambda rows, *_: rows @ weights, simulation, episode).savings

    start = np.array([*WEIGHTS[view].values()])
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    search = {"maxfev": REPLAYS, "adaptive": True, "initial_simplex": simplex}
    weights = minimize(loss, start, method="Nelder-Mead", options=search).x

    def weighted_sum(rows: np.ndarray) -> np.ndarray:
        return rows @ weights

    weighted_sum.env_options = options  # type: ignore[attr-defined]
    return weighted_sum


def results(name: str, view: str, out: Path) -> Any:
    if not ((folder := out / f"{name}-{view}") / "results.json").exists():
        scenario = load_scenario(*SCENARIOS[name])
        policies = {one: one for one in (*RULES[view], "untrained", "slot-pg")}
        policies |= {"one-line": one_line_rule(scenario, view)}
        compare(scenario, policies, SEEDS, folder, retrain=True, hyperparameters={"view": view})
    return load_comparison(folder)


def draw(path: Path) -> None:
    """Four time slots of a tiny cluster, in which each cache holds its most requested items."""
    tables = {"cluster": {"leaves": 3, "leaf_capacity": "3 items"}, "slots": {"length": 18}}
    tables["workload"] = {"kind": "aging", "items": 12, "shift": 1, "period": 12, "warmup": 0}
    env = placement_env(tables, {"workload.requests": 90}, view="own", split="train")
    observations, _ = env.reset(seed=3)
    leaves, items = env.simulation.episode.all_requests()
    count, home = map(env.columns.index, ("local_count_60", "home"))
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    axes = figure.add_subplot(xlim=(0.72, 5), ylim=(3.35, -1.15))
    axes.set_axis_off()
    before: Any = ()
    for slot in range(5):
        scores = {a: rows[:, count] + 0.5 * rows[:, home] for a, rows in observations.items()}
        observations, rewards, *_ = env.step(scores)
        held = env.simulation.game.network.placement()
        if slot:
            _draw_slot(axes, slot, before, held, leaves, items)
            axes.text(slot + 0.5, 2.75, f"reward {rewards['leaf_0']:.1f}", ha="center", color=INK)
        before = held
    for leaf in range(3):
        axes.text(0.97, leaf, f"cache {leaf}", ha="right", va="center", color=INK)
    keys = [("s", "kept", COPIES["sole copies"]), ("s", "fetched ahead", COPIES["duplicates"])]
    keys += [("o", f"served by {place}", PLACES[place]) for place in ("own leaf", "peer", "root")]
    for marker, label, colour in keys:
        axes.plot([], [], marker, color=colour, label=label.replace("root", "the origin"))
    axes.legend(loc="lower center", ncols=5, frameon=False, borderpad=0)
    figure.savefig(path, dpi=110)


def _draw_slot(axes: Any, slot: int, before: Any, held: Any, leaves: Any, items: Any) -> None:
    axes.vlines(slot, -1.05, 2.85, color=FAINT, linewidth=1)
    axes.text(slot + 0.5, -0.9, f"time slot {slot}", ha="center", weight="bold", color=INK)
    axes.text(slot + 0.2, -0.5, "all choose", ha="center", size=9, color=INK)
    axes.text(slot + 0.68, -0.5, "then requests come", ha="center", size=9, color=INK)
    for leaf in range(3):
        axes.hlines(leaf, slot + 0.4, slot + 0.97, color=COPIES["free"], zorder=0)
        for place, item in enumerate(held[leaf]):
            colour = COPIES["sole copies" if item in before[leaf] else "duplicates"]
            x, name = slot + 0.09 + 0.11 * place, chr(ord("A") + item)
            axes.plot(x, leaf, "s", color=colour, markersize=16)
            axes.text(x, leaf, name, ha="center", va="center_baseline", color="white", size=9)
    for at in range(18):
        leaf, item = leaves[18 * slot + at], items[18 * slot + at]
        is_cached = any(item in one for one in held)
        place = "own leaf" if item in held[leaf] else "peer" if is_cached else "root"
        axes.plot(slot + 0.42 + 0.031 * at, leaf, "o", color=PLACES[place], markersize=5)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(SCENARIOS)))
@click.option("--traces", required=True, type=Path, help="The folder of the public traces.")
@click.option("--out", required=True, type=Path, help="Where results are kept; a rerun resumes.")
def main(names: tuple[str, ...], traces: Path, out: Path) -> None:
    """Run every scenario, or those named, and print a row of the table for each view."""
    os.environ["LEAFCACHE_DATA"] = str(traces)
    signs = {"better": "+", "worse": "-", "no clear difference": "="}
    for name in names or SCENARIOS:
        for view, rules in RULES.items():
            found = results(name, view, out)
            learner = found["slot-pg"]
            cells = [
                name,
                view,
                *(f"{found[one]['savings']:.4f}" for one in (found.opponent, *rules)),
            ]
            for one in map(found.results.get, ("untrained", "one-line", "slot-pg")):
                cells.append(f"{one['ratio_to_strongest']:.3f} {signs[one['strongest_verdict']]}")
            by_seed = np.divide(
                learner["savings_by_seed"], found[learner["strongest_rule"]]["savings_by_seed"]
            )
            cells += [
                ", ".join(f"{ratio:.3f}" for ratio in by_seed),
                f"{learner['training']['seconds']:.0f}",
            ]
            click.echo(f"| {' | '.join(cells)} |")
    draw(out / "slots.png")


if __name__ == "__main__":
    main()
