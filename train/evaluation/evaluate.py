"""`evaluate`: the one place where a policy is tuned or trained, and then scored."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from leafcache.baselines.strongest import Rules
from leafcache.envs import InputWarning, Scenario
from leafcache.envs.core.threads import map_in_threads
from leafcache.envs.helpers.progress import Progress, progress_bar

from ..tasks.suites import suites
from .leakage import warn_if_played
from .measuring import Measurement, measure
from .specs import PolicySpec


def rules_for(scenario: Scenario, progress: Progress) -> Rules:
    """A frozen task keeps its strongest rule, whatever baselines were added after its suite."""
    suite = next((one for one in suites().values() if scenario.name in one.tasks), None)
    if suite is None or suite.version == 1:
        return Rules(scenario, progress, suite.later_rules if suite else ())
    rules, task = Rules(scenario, progress, suite.later_rules, True), suite.tasks[scenario.name]
    rules.settle(task.view, scenario._has_channel, task.rule, task.rule_settings)
    return rules


def evaluate(
    spec: PolicySpec, rules: Rules, seeds: Sequence[int], retrain: bool = False
) -> Measurement:
    """Score a checked policy on the test episodes of `seeds`, in the scenario of `rules`.

    A learner is trained with the first seed or, to `retrain`, once with each. A policy that uses
    a channel is also scored with its messages scrambled.
    """
    scenario, policy = rules.scenario, spec.prepare(rules, seeds if retrain else seeds[:1])
    if policy.is_foreign:
        warn_if_played(spec.label, scenario, seeds)

    def play(seed: int) -> dict[str, Any]:
        episode = scenario.episode(seed)
        figures = measure(outcome := policy.play(episode), episode)
        if spec.uses_channel:
            figures |= outcome.traffic.control_figures()
            figures["scrambled_savings"] = policy.play(episode.scrambled()).savings
        return figures

    if policy.is_stateful or len(seeds) == 1:
        played: Iterator[Any] = map(play, seeds)
    else:
        played = map_in_threads(play, seeds, scenario.episode(seeds[0]))
    label = f"scoring {spec.label}"
    episodes = list(progress_bar(label, rules.progress, played, total=len(seeds), unit="seed"))
    # A user's policy may turn out to know more than it declared, and then its details say so.
    details = ({"view": spec.view} if spec.view else {}) | policy.details
    details |= {"talks": True} if spec.talks else {}
    if "leak" in details:
        warnings.warn(f"{spec.label} {details['note']}", InputWarning, stacklevel=1)
    return Measurement(spec.kind, details, episodes, policy.runs)
