"""What a policy learned: its score against age and popularity, beside Local-Greedy's utility."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binned_statistic_2d, rankdata

from leafcache.envs import COLUMNS, gym_env
from leafcache.train import train

SCENARIO = "aging-small"
TIME_CONSTANT = 4_000  # of those that the columns hold, the nearest to Local-Greedy's tuned one
BURN_IN, SAMPLED = 100_000, 60_000  # decisions


def draw(path: Path) -> None:
    policy, env = train(SCENARIO, "ppo").policy, gym_env(SCENARIO)
    (observation, info), seen = env.reset(seed=0), []
    for step in range(BURN_IN + SAMPLED):
        if step >= BURN_IN:
            seen.append(observation)
        observation, _, _, _, info = env.step(policy(observation, info["action_mask"]))
    rows = np.concatenate(seen)
    rows = rows[rows[:, COLUMNS.index("sole_copy")] == 1]
    age, count = np.expm1(
        rows[:, [COLUMNS.index("since_first"), COLUMNS.index(f"cluster_count_{TIME_CONSTANT}")]]
    ).T

    bins = np.geomspace(100, 150_000, 29), np.geomspace(0.01, 10, 25)
    place = np.clip(age, 100, 150_000), np.clip(count, 0.01, 10)
    enough = binned_statistic_2d(*place, None, "count", bins).statistic >= 10
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, title, worth in zip(
        panels,
        ("The score that ppo learned", "Local-Greedy's utility"),
        (policy.scores(rows), count),
        strict=True,
    ):
        means = binned_statistic_2d(
            *place, 100 * rankdata(worth) / len(worth), "mean", bins
        ).statistic
        mesh = axes.pcolormesh(*bins, np.where(enough, means, np.nan).T, vmin=0, vmax=100)
        axes.set(title=title, xscale="log", yscale="log", xlabel="age: requests since first seen")
    panels[0].set_ylabel(f"popularity: count at time constant {TIME_CONSTANT:,}")
    figure.colorbar(mesh, ax=panels, label="percentile among sole copies (low is dropped)")
    figure.savefig(path, dpi=110)
