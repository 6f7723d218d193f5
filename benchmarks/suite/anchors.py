"""The two ends of a task's score, measured again, as the lines of the suite's file."""

import functools
import json
from statistics import fmean
from typing import Any

from leafcache.envs import Scenario, load_scenario
from leafcache.envs.scenarios.scenario import Split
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
    return found | _informed_learner(task, scenario, found, suite.seeds)


def _informed_learner(
    task: Task, scenario: Scenario, found: dict[str, Any], seeds: int
) -> dict[str, Any]:
    """A learner with the cluster's view replaces the reference `found` if it is better on seed 0.

    That is judged on validation or, as the parts of a trace differ, on its scored requests.
    """

    @functools.cache
    def trained(algo: str, seed: int) -> Any:
        settings = {"hyperparameters": {"view": "cluster"}, "requests": task.requests}
        return train(scenario, algo, seed=seed, **settings).policy

    def savings(algo: str, seed: int, split: Split = "test") -> float:
        return trained(algo, seed).replay(scenario, scenario.episode(seed, split)).savings

    split: Split = "test" if scenario.workload.recorded else "validation"
    saved, best = max((savings(algo, 0, split), algo) for algo in INFORMED[task.in_slots])
    if saved <= found["reference_savings" if split == "test" else "reference_validation"]:
        return {}
    return {"reference": best, "reference_savings": fmean(savings(best, k) for k in range(seeds))}


def toml_lines(found: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(found[key])}" for key in Task.__dataclass_fields__ if key in found]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {one}" for key, one in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(round(value, 9) if isinstance(value, float) else value)
