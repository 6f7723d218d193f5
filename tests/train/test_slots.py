"""`train`, `compare`, `sweep`, `bench` and `Learner` on a scenario with time slots."""

import csv
import json

import numpy as np
import pytest
import torch

from leafcache.agents import Learner, load_policy
from leafcache.baselines import Rule, score_rule
from leafcache.envs import (
    PLACEMENT_COLUMNS,
    InputError,
    gym_env,
    load_scenario,
    placement_env,
)
from leafcache.train import bench, compare, load_comparison, sweep, train

TABLES = {
    "cluster": {"leaves": 3, "leaf_capacity": "8 items"},
    "workload": {"kind": "aging", "items": 80, "period": 50, "requests": 2000, "warmup": 800},
    "slots": {"length": 100},
}
SMALL = load_scenario(TABLES)
COUNT, HOME = map(PLACEMENT_COLUMNS.index, ("local_count_1000", "home"))


def at_home(rows):
    return rows[:, COUNT] + rows[:, HOME]


at_home.env_options = {"view": "own"}


def as_toml(folder):
    lines = (
        f"[{name}]\n" + "".join(f"{k} = {v!r}\n" for k, v in t.items())
        for name, t in TABLES.items()
    )
    (path := folder / "tiny.toml").write_text("".join(lines))
    return str(path)


class Linear(Learner):
    """It acts as `at_home` does, and its `learn` only plays."""

    def network(self):
        layer = torch.nn.Linear(self.observation_space.shape[1], 1, bias=False)
        layer.weight.data.zero_()[0, [COUNT, HOME]] = 1
        return layer

    def learn(self, budget):
        env = self.make_env(placement_env)
        env.reset()
        while env.agents:
            env.step({agent: env.action_space(agent).sample() for agent in env.agents})


class Scoring(Linear):
    def scores(self, rows, mask):
        return self.model(rows)[..., 0] / mask  # NaN in the rows that are not in use


class AllAtOnce:
    env_options = at_home.env_options

    def act_in_round(self, rows, masks):
        return rows[..., COUNT] + rows[..., HOME]


def test_a_function_an_object_and_a_learner_score_as_the_environment_does(tmp_path):
    policies = {"function": at_home, "object": AllAtOnce, "act": Linear, "scores": Scoring}
    budget = {"requests": 5000, "hyperparameters": {"view": "own"}}
    result = compare(SMALL, policies | {"best-fixed": "best-fixed"}, 2, tmp_path, **budget)
    env = placement_env(SMALL, view="own")
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_, infos = env.step({a: at_home(rows) for a, rows in observations.items()})
    for label in policies:
        found = result[label]
        assert found["savings_by_seed"][1] == infos["leaf_0"]["savings"]
        assert (found["view"], found["strongest_rule"]) == ("own", "hashed-top-n")
        assert found["regret"] == pytest.approx(result["best-fixed"]["savings"] - found["savings"])
        assert found["fetches"] == found["admissions"] > 0
    assert result["act"]["training"]["steps"] == 4000
    assert result[result.opponent]["fetches"] == 0 < result[result.opponent]["admissions"]
    assert "net of fetches" in str(result) and str(load_comparison(tmp_path)) == str(result)
    assert '"regret","fetches"' in (tmp_path / "table.csv").read_text()
    assert "slots.fetch_price" in (tmp_path / "report.html").read_text()


def test_a_learners_scores_make_the_best_swap():
    def swap(rows, mask):
        held, others = at_home(rows[:8]), at_home(rows[8:])
        gains = np.r_[0, (others - held[:, None]).ravel()]
        return np.where(mask, gains, -np.inf).argmax()

    swap.env_options = {"action": "swap"}
    run = train(SMALL, Scoring, 0, hyperparameters={"action": "swap"})
    found = compare(SMALL, [swap], 1)["swap"]["savings"]
    assert run.policy.replay(SMALL, SMALL.episode()).savings == found > 0.2


def test_slot_pg_learns_resumes_loads_and_exports(tmp_path):
    first = train(SMALL, requests=60_000, out=tmp_path / "run", hyperparameters={"view": "own"})
    run = train(SMALL, requests=150_000, out=tmp_path / "run", resume=True)
    assert run.plan.algo == "slot-pg" and 60_000 >= first.curve[-1]["steps"] > 50_000
    stored = json.loads((tmp_path / "run" / "policy.json").read_text())
    assert (stored["environment"], stored["learner"]) == ("leafcache_placement_v0", "slot-pg")
    load_policy(tmp_path / "run").export(tmp_path / "p.onnx", SMALL)
    policies = {"run": run, "folder": tmp_path / "run", "onnx": tmp_path / "p.onnx"}
    result = compare(SMALL, policies | {"untrained": "untrained", "top-n": "top-n"}, 2)
    savings = {label: one["savings"] for label, one in result.policies.items()}
    assert savings["run"] == savings["folder"] == pytest.approx(savings["onnx"], abs=0.002)
    assert savings["run"] > 1.1 * max(savings["top-n"], savings["untrained"])
    assert result["onnx"]["view"] == "own"
    again = train(SMALL, "slot-pg", requests=0, init=tmp_path / "run")
    assert again.curve[0]["savings"] == run.curve[-1]["savings"]
    larger = load_scenario(SMALL, {"cluster.leaves": 5, "cluster.leaf_capacity": "12 items"})
    for policy in (run.policy, load_policy(tmp_path / "p.onnx")):
        assert policy.replay(larger, larger.episode()).savings > 0.3
        with pytest.raises(InputError, match=r"no \[slots\] table"):
            compare("aging-small", [policy])


class Admitting(Linear):
    def setup(self):
        self.make_env(gym_env)


class First(Rule):
    def pop_victim(self, cache):
        return 1


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("item-ppo", "admit and evict.*slot-pg"),
        ("pretrained", "admit and evict"),
        ("online", "admit and evict"),
        (First, "First is for the game of admit and evict"),
        (score_rule(lambda row: row[0]), "admit and evict"),
        (Admitting, "the gym_env of .*Admitting is for the game of admit and evict"),
        (lambda rows, mask: 0, r"expected scores of the shape \(24,\)"),
        (lambda rows: rows[:, 0] * np.nan, "is NaN"),
        ("clairvoyant-bound", "no bound where caches may fetch ahead"),
    ],
)
def test_what_is_for_the_other_game_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        compare(SMALL, [policy], 1)


@pytest.mark.parametrize("policy", ["top-n", "oga", "slot-pg"])
def test_without_slots_their_policies_are_refused(policy):
    with pytest.raises(InputError, match=r"\[slots\] table"):
        compare("aging-small", [policy], 1)


@pytest.mark.slow
def test_a_sweep_varies_the_slots_of_a_trace_and_bench_takes_a_scenario(tmp_path):
    leaves, items = SMALL.episode().all_requests()
    rows = (
        f"{1_700_000_000 + 3 * at},{item},{leaf}"
        for at, (leaf, item) in enumerate(zip(leaves, items, strict=True))
    )
    (trace := tmp_path / "trace.csv").write_text("\n".join(["time,item,leaf", *rows]))
    grid = {"scenarios": [str(trace)], "policies": ["top-n"], "seeds": 1}
    grid |= {
        "set": {"cluster.leaf_capacity": 8},
        "grid": {"slots.length": [100, "5 min", "10 min"]},
    }
    sweep(grid, tmp_path / "sweep", workers=1)
    with (tmp_path / "sweep" / "table.csv").open() as file:
        savings = [row["savings"] for row in csv.DictReader(file)]
    assert savings[0] == savings[1] != savings[2]

    settings = {"tasks": as_toml(tmp_path), "quick": True, "hyperparameters": {"view": "own"}}
    policies = {"f": at_home, "top-n": "top-n", "oga": "oga", "lru": "lru"}
    with pytest.raises(InputError, match="oga fits no task"):
        bench(policies, tmp_path / "bench", **settings)
    result = bench(["slot-pg", "top-n", "lru"], tmp_path / "bench", workers=1, **settings)
    task = result.tasks["tiny"]
    assert (task["strongest_rule"], task["reference"]) == ("hashed-top-n", "lp-optimal")
    assert [row["policy"] for row in result.ranking][-1] == "top-n" and "no task" in result.caveat
    assert task["policies"]["slot-pg"]["ratio_to_strongest"] > 0.97
    assert (tmp_path / "bench" / "curves.png").exists()
