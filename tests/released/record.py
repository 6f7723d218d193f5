"""Stores files with the installed leafcache. Run it at a release: `python record.py FOLDER`."""

import contextlib
import json
import shutil
import sys
from pathlib import Path

from leafcache.agents import load_policy
from leafcache.envs import gym_env
from leafcache.train import available, compare, sweep, train
from leafcache.train.cli import main

SCENARIO = """format_version = 1

[cluster]
leaves = 2
leaf_capacity = "15 items"

[workload]
kind = "aging"
period = 7
items = 120
requests = 1500
warmup = 500
"""
SWEEP = """format_version = 1
scenarios = ["scenario.toml"]
policies = ["lru", "run-ppo", "ppo"]
seeds = 1

[set]
steps = 64
hyper = { hidden = 2, num_envs = 2, n_steps = 32, batch_size = 64 }

[grid]
hyper.reward = ["marginal", "shared"]
"""
NEEDED_BY = {
    "slot-pg": {"slots.length": 50},
    "message-pg": {"slots.length": 50, "messages.per_slot": 2},
    "header-predict": {"messages.header_bits": 2},
}
TINY = {"hidden": 2, "num_envs": 2, "n_steps": 32, "batch_size": 64}


def figures():
    """What the files in the current folder lead to. Every later release must find the same."""
    runs = {path.name: load_policy(path) for path in sorted(Path().glob("run-*"))}
    results = compare("scenario.toml", runs, seeds=1)
    found = {name: [results[name]["savings"]] for name in runs}
    for reward in ("shared", "marginal"):
        cluster = gym_env("scenario.toml", reward=reward)
        rows, rewards, over = [cluster.reset(seed=1)[0]], [], False
        while not over:
            shown, paid, _, over, _ = cluster.step(len(rewards) % 13)
            rows, rewards = [*rows, shown], [*rewards, paid]
        sums = sum(one.astype(float) for one in rows).sum(axis=0).tolist()
        found[f"{reward} reward"] = [rewards[0], sum(rewards), float(rows[-1].sum()), *sums]
    return found


def record():
    Path("scenario.toml").write_text(SCENARIO)
    Path("sweep.toml").write_text(SWEEP)
    for algo in available()["learners"]:
        settings = {"hidden": 2} if algo == "predict" else TINY
        if algo in NEEDED_BY:
            own = {"overrides": NEEDED_BY[algo], "hyperparameters": {"hidden": 2}}
            train("scenario.toml", algo, 1000, out=f"run-{algo}", **own)
        else:
            train("scenario.toml", algo, 128, out=f"run-{algo}", hyperparameters=settings)
    compare("scenario.toml", ["lru", "run-ppo", "lp-optimal"], seeds=2, out="comparison")
    sweep("sweep.toml", "sweep", workers=1)
    main(["solve", "scenario.toml", "--out", "solution"], standalone_mode=False)
    Path("figures.json").write_text(json.dumps(figures()) + "\n")
    for logs in Path().glob("*/tensorboard"):
        shutil.rmtree(logs)
    for pattern in ("*.png", "*.html", "*.tex", ".lock"):  # drawn from the rest
        for path in Path().rglob(pattern):
            path.unlink()


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    with contextlib.chdir(sys.argv[1]):
        record()
