"""A scenario that is in no suite, as a task. Its strongest rule and reference are found here."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from leafcache.baselines.clairvoyant import bound_by_slot, clairvoyant_bound
from leafcache.baselines.optimum import lp_optimal
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.helpers.files import plain, read_json
from leafcache.envs.helpers.progress import Progress

from ..cells.jobs import FORMAT_VERSION, digest, keep_trace, product, tables_of
from ..evaluation.measuring import savings_by_block
from ..tasks.suites import Suite, Task

ORACLES = [name for name, baseline in BASELINES.items() if baseline.settings == "oracle"]
LEAST_ROOM = 1.01  # a reference that is nearer to the rule would make noise of the scores

Anchors = dict[str, Any]  # the fields of a `Task` that are measured, and "reference_validation"


@dataclass(frozen=True, kw_only=True)
class OwnTask(Task):
    scenario: Scenario = field(repr=False)


def with_validation(scenario: Scenario) -> Scenario:
    """A trace holds out a third of its warm-up, unless it says otherwise."""
    if not scenario.workload.recorded or scenario.workload.validation is not None:
        return scenario
    held_out = scenario.episode(split="train").requests // scenario.workload.chunks // 3
    return load_scenario(scenario, {"workload.validation": held_out})


class AnchorStore:
    """Measures each task's anchors once. They are kept among a bench's cells, in `folder`."""

    def __init__(self, folder: Path | None, progress: Progress) -> None:
        self.folder, self.progress = folder, progress
        self.new: dict[Path, dict[str, Any]] = {}  # for the caller to write, once it has the folder

    def get(self, scenario: Scenario, view: str, suite: Suite) -> Anchors:
        if self.folder is None:
            return anchors_of(scenario, view, suite, self.progress)
        trace = keep_trace(scenario, {})
        key = digest([product(), tables_of(scenario), trace, view, suite.seeds, suite.version])
        path = self.folder / f"anchors-{key}.json"
        with contextlib.suppress(InputError):
            if isinstance(kept := read_json(path, FORMAT_VERSION).get("anchors"), dict):
                return kept
        anchors = anchors_of(scenario, view, suite, self.progress)
        self.new[path] = {"format_version": FORMAT_VERSION, "anchors": anchors}
        return anchors


def anchors_of(
    scenario: Scenario, view: str, suite: Suite, progress: Progress, is_check: bool = False
) -> Anchors:
    """Where the scenario has a channel, the rule may use it, whether or not an entry does."""
    excluded = suite.later_rules if scenario.name in suite.tasks else ()
    rules, seeds = Rules(scenario, progress, excluded, suite.version > 1), range(suite.seeds)
    in_hindsight = suite.version > 1 and scenario.workload.recorded
    strongest = rules.strongest_in_hindsight if in_hindsight else rules.strongest
    rule = rules.prepared(name := strongest(view, scenario._has_channel))
    outcomes = [rule(scenario.episode(seed)) for seed in seeds]
    test = [outcome.savings for outcome in outcomes]
    validation = [rule(scenario.episode(seed, "validation")).savings for seed in seeds]
    if min(*test, *validation) <= 0 or min(test) >= 1:
        raise InputError(f"{name} saves nothing or all on {scenario.name}, so there is no score")
    found: Anchors = {"rule": name, "rule_settings": rule.tuned, "rule_savings": test}
    found["rule_validation"] = validation
    references = {}
    if suite.version > 1 and (informed := _best_informed(rules, view)):
        found["reference_validation"], best = informed
        played = map(rules.prepared(best), map(scenario.episode, seeds))
        if (saved := fmean(one.savings for one in played)) > LEAST_ROOM * fmean(test) or is_check:
            references[best] = saved
    if scenario.workload.recorded:
        found["rule_blocks"] = savings_by_block(outcomes)
        bound = bound_by_slot if scenario.slots else clairvoyant_bound
        found["bound"] = references["clairvoyant-bound"] = bound(scenario.episode())
    elif scenario.episode().demand is not None:
        references["lp-optimal"] = fmean(lp_optimal(scenario.episode(s)).savings for s in seeds)
    least = fmean(test) if suite.version > 1 else max(test)
    above = (one for one in references.items() if one[1] > least)
    found["reference"], found["reference_savings"] = next(above, ("all savings", 1.0))
    return plain(found)


def _best_informed(rules: Rules, view: str) -> tuple[float, str] | None:
    """Of the cluster view's strongest rule and the oracles, the best on validation seed 0."""
    scenario, names = rules.scenario, [] if view == "cluster" else [rules.strongest("cluster")]
    if scenario.episode().demand is not None and not scenario.slots:
        names += ORACLES
    episode = scenario.episode(0, "validation").kept()
    return max(((rules.prepared(name)(episode).savings, name) for name in names), default=None)
