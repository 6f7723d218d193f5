"""The two ends of a task's score, measured again, as the lines of the suite's file."""

import json

from leafcache.envs import load_scenario
from leafcache.train import Task, compare
from leafcache.train.evaluation.evaluate import rules_for

AS_SHIPPED = {"predict": {"examples": 40_000}}


def rule_lines(task: Task) -> list[str]:
    scenario, seeds = load_scenario(task.name), range(len(task.rule_savings))
    rules = rules_for(scenario, False)
    rule = rules.prepared(name := rules.strongest(task.view))
    settings = ", ".join(f"{key} = {value}" for key, value in rule.tuned.items())
    lines = [f'rule = "{name}"', f"rule_settings = {{ {settings} }}"]
    for key, split in (("rule_savings", "test"), ("rule_validation", "validation")):
        savings = [round(rule(scenario.episode(seed, split)).savings, 9) for seed in seeds]
        lines.append(f"{key} = {json.dumps(savings)}")
    return lines


def reference_line(task: Task) -> str:
    """`compare` trains on the task's own scenario, even where the task is one of transfer."""
    name, seeds = task.reference.partition(",")[0], len(task.rule_savings)
    settings = AS_SHIPPED.get(name)
    result = compare(task.name, [name], seeds, retrain=True, hyperparameters=settings)
    return f"reference_savings = {result[name]['savings']:.6f}"
