"""Everything that decides a training run's outcome, resolved before it starts."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from leafcache.agents.devices import generators_restored
from leafcache.agents.finding import learner_class
from leafcache.agents.learner import Learner, check_budget
from leafcache.agents.naming import name_of
from leafcache.agents.registry import LEARNERS
from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.scenarios.unlimited import a_cache_overflows
from leafcache.envs.scenarios.withholding import withholding

from .. import defaults
from ..tasks.suites import task_of
from .hyperparameters import hyperparameters_for
from .seen_requests import seen_in_training
from .starting import inherited_from, start_from, starting_policy


@dataclass(frozen=True)
class Plan:
    scenario: dict[str, Any]
    algo: str
    steps: int
    seed: int
    init: str | None
    hyperparameters: dict[str, Any]
    traces: list[dict[str, Any]]  # see `seen_in_training`
    unit: str = "decisions"  # what `steps` counts; or "requests"

    @classmethod
    def make(
        cls,
        scenario: Scenario,
        algo: str | type[Learner] | None = None,
        steps: int | None = None,
        seed: int | None = None,
        init: str | os.PathLike[str] | None = None,
        hyperparameters: Mapping[str, Any] | None = None,
        requests: int | None = None,
    ) -> "Plan":
        algo = algo or (defaults.SLOT_LEARNER if scenario.slots else defaults.LEARNER)
        learner = learner_class(algo)
        task, name = task_of(scenario.name), name_of(algo)
        if steps is not None and requests is not None:
            raise InputError("give the budget in steps or in requests, not in both")
        if task and task.trained_on != task.name:
            message = f"{task.name} is a task of transfer, for which bench trains on "
            message += f"{task.trained_on}; this run trains on the scored scenario itself"
            warnings.warn(message, InputWarning, stacklevel=1)
        if task and steps is None and requests is None:
            requests = task.requests
        unit, key = (learner.step_unit, "steps") if requests is None else ("requests", "requests")
        steps = steps if requests is None else requests
        steps = default_budget(learner, scenario) if steps is None else steps
        seed = seed or defaults.TRAINING_SEED
        for what, value in ((key, steps), ("seed", seed)):
            if type(value) is not int or value < 0:
                raise InputError(f"{what} must be a whole number from 0 up, not {value!r}")
        start = None if init is None else starting_policy(algo, init)
        given = inherited_from(start, learner) if start else {}
        given |= ({"view": task.view} if task else {}) | dict(hyperparameters or {})
        section = name if name in LEARNERS else learner.__name__
        settings = hyperparameters_for(learner, scenario, given, section, requests)
        scenario.episode(seed, "train")
        instance = untrained(learner, scenario, settings)
        if unit == "requests" and steps:
            check_budget(instance, steps)
        if start:
            start_from(start, instance)
        source = None if init is None else os.fspath(init)
        return cls(
            scenario.to_dict(),
            name,
            steps,
            seed,
            source,
            settings,
            seen_in_training(scenario),
            unit,
        )

    def resumed_with(self, scenario: Scenario, **given: Any) -> "Plan":
        """This plan, if nothing `given` departs from it but the budget and the device."""
        given = {name: value for name, value in given.items() if value is not None}
        if (algo := name_of(given.get("algo", self.algo))) != self.algo:
            raise InputError(f"cannot resume: the run has algo = {self.algo!r}, not {algo!r}")
        if ":" in self.algo and "algo" not in given:
            raise InputError(
                f"the run was trained by {self.algo!r:.80}, and a file may not choose code to run; "
                "name it yourself, with --algo"
            )
        changed = {f"hyperparameters.{key}" for key in given.get("hyperparameters", {})}
        # A hyperparameter that is newer than the run had its plain default, whatever the scenario.
        stored = {**learner_class(given.get("algo", self.algo)).defaults, **self.hyperparameters}
        given["hyperparameters"] = stored | dict(given.get("hyperparameters", {}))
        init = given.pop("init", self.init)  # its weights are in the checkpoint, and may be gone
        kept: dict[str, Any] = {"algo": self.algo, "seed": self.seed}
        if given.keys().isdisjoint(("steps", "requests")):
            kept["requests" if self.unit == "requests" else "steps"] = self.steps
        plan = dataclasses.replace(
            Plan.make(scenario, **kept | given), init=init and os.fspath(init)
        )
        before, after = _flat(dataclasses.asdict(self)), _flat(dataclasses.asdict(plan))
        for key in sorted(
            (before.keys() | after.keys()) - {"steps", "traces", "hyperparameters.device"}
        ):
            is_new = key.startswith("hyperparameters.") and key not in before  # so its default held
            if before.get(key) != after.get(key) and not (is_new and key not in changed):
                raise InputError(
                    f"cannot resume: the run has {key.removeprefix('scenario.')} = "
                    f"{before.get(key)!r:.80}, not {after.get(key)!r:.80}"
                )
        if plan.traces != self.traces:
            raise InputError("cannot resume: the trace's warm-up has changed since the run began")
        return plan


def default_budget(kind: type[Learner], scenario: Scenario) -> int:
    episode = scenario.episode(split="train")
    if not scenario.workload.recorded:
        return kind.default_steps
    if scenario.slots or a_cache_overflows(episode):
        # More passes over a short trace would learn it by heart.
        return min(kind.default_steps, kind.trace_steps(episode.requests))
    message = (
        f"at {scenario.caches.capacity_key.replace('_', ' ')} {scenario.capacity}, "
        f"no {'cache' if scenario.network else 'leaf'} fills during the warm-up. "
        "With no decision to learn from, the learner stays untrained"
    )
    warnings.warn(message, InputWarning, stacklevel=1)
    return 0


def untrained(kind: type[Learner], scenario: Scenario, settings: Mapping[str, Any]) -> Learner:
    """Making one checks its options, its device and its network."""
    with generators_restored(), withholding():
        return kind(scenario, settings)


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
