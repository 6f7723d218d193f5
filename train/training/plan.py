"""Everything that decides a training run's outcome, resolved before it starts."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from leafcache.agents.policies.policy import load_policy
from leafcache.envs import InputError, Scenario

from .. import defaults
from .seen_requests import seen_in_training


@dataclass(frozen=True)
class Plan:
    scenario: dict[str, Any]
    algo: str
    steps: int
    seed: int
    init: str | None
    hyperparameters: dict[str, Any]
    traces: list[dict[str, Any]]  # see `seen_in_training`

    @classmethod
    def make(
        cls,
        scenario: Scenario,
        algo: str | None = None,
        steps: int | None = None,
        seed: int | None = None,
        init: str | os.PathLike[str] | None = None,
        hyperparameters: Mapping[str, Any] | None = None,
    ) -> "Plan":
        from leafcache.agents.learners.base import learner_class  # torch takes seconds to import

        algo = algo or defaults.LEARNER
        learner = learner_class(algo)
        steps = learner.budget(scenario) if steps is None else steps
        seed = seed or defaults.TRAINING_SEED
        for name, value in (("steps", steps), ("seed", seed)):
            if type(value) is not int or value < 0:
                raise InputError(f"{name} must be a whole number from 0 up, not {value!r}")
        inherited = {}
        if init is not None:
            start = load_policy(init)
            inherited = {"hidden": start.weights["first.bias"].shape[1], **start.env_options}
            inherited |= learner.fine_tuning
        settings = learner.settings_for(scenario, inherited | dict(hyperparameters or {}), algo)
        scenario.episode(seed, "train")
        if init is not None:
            if (hidden := inherited["hidden"]) != settings.hidden:
                raise InputError(f"the starting policy has hidden={hidden}, not {settings.hidden}")
            if start.networks > 1 and algo != "ippo":
                raise InputError("a policy with a network for each cache can start only ippo")
            start.simulation(scenario)
        source = None if init is None else os.fspath(init)
        return cls(
            scenario.to_dict(),
            algo,
            steps,
            seed,
            source,
            settings.model_dump(),
            seen_in_training(scenario),
        )

    def resumed_with(self, scenario: Scenario, **given: Any) -> "Plan":
        """This plan, once it is clear that nothing `given` departs from it. Only `steps` may."""
        given = {name: value for name, value in given.items() if value is not None}
        if given.get("algo", self.algo) != self.algo:
            raise InputError(
                f"cannot resume: the run has algo = {self.algo!r}, not {given['algo']!r}"
            )
        changed = {f"hyperparameters.{key}" for key in given.get("hyperparameters", {})}
        given["hyperparameters"] = self.hyperparameters | dict(given.get("hyperparameters", {}))
        init = given.pop("init", self.init)  # its weights are in the checkpoint, and may be gone
        kept: dict[str, Any] = {"algo": self.algo, "steps": self.steps, "seed": self.seed}
        plan = dataclasses.replace(
            Plan.make(scenario, **kept | given), init=init and os.fspath(init)
        )
        before, after = _flat(dataclasses.asdict(self)), _flat(dataclasses.asdict(plan))
        for key in sorted((before.keys() | after.keys()) - {"steps", "traces"}):
            is_new = key.startswith("hyperparameters.") and key not in before  # so its default held
            if before.get(key) != after.get(key) and not (is_new and key not in changed):
                raise InputError(
                    f"cannot resume: the run has {key.removeprefix('scenario.')} = "
                    f"{before.get(key)!r:.80}, not {after.get(key)!r:.80}"
                )
        if plan.traces != self.traces:
            raise InputError("cannot resume: the trace's warm-up has changed since the run began")
        return plan


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
