"""`item-ppo`'s learning curves, one for each seed, beside both opponents."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from leafcache.baselines.preparing import prepare
from leafcache.envs import load_scenario
from leafcache.train import Comparison

PANELS = [("own", "grid-aging"), ("cluster", "shot-noise"), ("own", "aging-small")]


def draw_curves(shared: dict[str, Comparison], path: Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(PANELS))
    for axes, (view, name) in zip(panels, PANELS, strict=True):
        comparison, scenario = shared[f"item-ppo {view} {name}"], load_scenario(name)
        training, rule = (comparison["item-ppo"][key] for key in ("training", "strongest_rule"))
        episodes = [scenario.episode(seed, "validation") for seed in training["seeds"]]
        opponent, strongest = (
            np.array([outcome.savings for outcome in map(prepare(policy, scenario), episodes)])
            for policy in (comparison.opponent or "", rule)
        )
        for curve, reference in zip(training["curves"], opponent, strict=True):
            steps, savings = np.transpose(curve)
            [line] = axes.plot(steps / 1e6, savings / reference, color="C0", linewidth=1)
        line.set_label("item-ppo, five seeds")
        axes.axhline(strongest.sum() / opponent.sum(), color="C1", linestyle="--", label=rule)
        axes.axhline(1, color="black", linestyle=":", label="tuned Local-Greedy")
        axes.set(title=f"{name}, {view} view", xlabel="million decisions")
        axes.set_ylim(0.92, axes.dataLim.ymax + 0.015)
        axes.legend(loc="lower right", fontsize="small", frameon=False)
    panels[0].set_ylabel("validation savings over Local-Greedy's")
    figure.savefig(path, dpi=110)
