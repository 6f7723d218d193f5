"""The two ends of a task's score, measured again, as the lines of the suite's file."""

import json
from statistics import fmean
from typing import Any

from leafcache.envs import Scenario, load_scenario
from leafcache.train import Task, compare, train
from leafcache.train.suite.own_tasks import anchors_of
from leafcache.train.tasks.suites import Suite

AS_SHIPPED = {"predict": {"examples": 40_000}}  # in suite v1
INFORMED = {False: ("item-ppo", "predict"), True: ("slot-pg",)}  # by whether it is in time slots


def anchors(task: Task, suite: Suite) -> dict[str, Any]:
    scenario = load_scenario(task.name)
    found = anchors_of(scenario, task.view, suite, False, task.status == "check")
    if suite.version == 1:  # `compare` trains on the task's own scenario, even for transfer
        name = task.reference.partition(",")[0]
        settings = AS_SHIPPED.get(name)
        result = compare(task.name, [name], suite.seeds, retrain=True, hyperparameters=settings)
        return found | {"reference": task.reference, "reference_savings": result[name]["savings"]}
    if task.status == "check":
        return found
    return found | _informed_learner(task, scenario, found["reference_validation"], suite.seeds)


def _informed_learner(task: Task, scenario: Scenario, to_beat: float, seeds: int) -> dict[str, Any]:
    """A learner with the cluster's view is the reference if it is the best on validation seed 0."""

    def trained(algo: str, seed: int) -> Any:
        settings = {"hyperparameters": {"view": "cluster"}, "requests": task.requests}
        return train(scenario, algo, seed=seed, **settings)

    runs = {algo: trained(algo, 0) for algo in INFORMED[task.in_slots]}
    best = max(runs, key=lambda algo: runs[algo].curve[-1]["savings"])
    if runs[best].curve[-1]["savings"] <= to_beat:
        return {}
    policies = [runs[best].policy, *(trained(best, seed).policy for seed in range(1, seeds))]
    savings = fmean(
        policy.replay(scenario, scenario.episode(seed)).savings
        for seed, policy in enumerate(policies)
    )
    return {"reference": best, "reference_savings": savings}


def toml_lines(found: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(found[key])}" for key in Task.__dataclass_fields__ if key in found]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {one}" for key, one in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(round(value, 9) if isinstance(value, float) else value)
