"""A scenario that is in no suite, as a task. Its strongest rule and reference are found here."""

from dataclasses import dataclass, field
from statistics import fmean

from leafcache.baselines.optimum import lp_optimal
from leafcache.envs import InputError, Scenario
from leafcache.envs.helpers.progress import Progress

from ..evaluation.evaluate import rules_for
from ..tasks.suites import Suite, Task


@dataclass(frozen=True)
class OwnTask(Task):
    scenario: Scenario = field(repr=False)


def own_task(scenario: Scenario, view: str, suite: Suite, progress: Progress) -> OwnTask:
    """It has the suite's seeds and budget. A score of 1 is the LP's bound, or else savings of 1.

    Where the scenario has a channel, the rule may use it, whether or not an entry does.
    """
    if scenario.workload.recorded:
        raise InputError(
            f"{scenario.name} is a trace, and the intervals of bench need seeds with requests of "
            "their own; use compare, or sweep"
        )
    rules, seeds = rules_for(scenario, progress), range(suite.seeds)
    rule = rules.prepared(name := rules.strongest(view, scenario._has_channel))
    test, validation = (
        [rule(scenario.episode(seed, split)).savings for seed in seeds]
        for split in ("test", "validation")
    )
    if min(*test, *validation) <= 0 or min(test) >= 1:
        raise InputError(f"{name} saves nothing or all on {scenario.name}, so there is no score")
    reference, savings = "all savings", 1.0
    if scenario.episode().demand is not None:
        optimum = fmean(lp_optimal(scenario.episode(seed)).savings for seed in seeds)
        if optimum > max(test):
            reference, savings = "lp-optimal", optimum
    return OwnTask(
        name=scenario.name,
        summary="A scenario that is in no suite",
        view=view,
        requests=max(task.requests for task in suite.tasks.values()),
        trained_on=scenario.name,
        status="open",
        rule=name,
        rule_settings=rule.tuned,
        rule_savings=test,
        rule_validation=validation,
        reference=reference,
        reference_savings=savings,
        scenario=scenario,
    )
