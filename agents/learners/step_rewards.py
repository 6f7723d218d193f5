"""The base of the learners that get a reward at each step of a `vector_env`."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import confloat, conint

from leafcache.agents import ScorerLearner
from leafcache.envs import InputWarning, Scenario, require_memory, vector_env

STAGGER_TIME_CONSTANT = 16_000  # of the Local-Greedy that plays each copy to its starting point
STAGGER_SHARE = 0.25  # of a budget in requests, that staggering may use by default
MAX_ENV_BYTES = 1.7e9  # for all copies together, by default; the same on every machine
Share = confloat(ge=0, le=1)


class StepRewardLearner(ScorerLearner):
    defaults: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.defaults,
        "reward": "marginal",
        "gamma": None,
        "num_envs": 32,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        **ScorerLearner.hyperparameter_types,
        "reward": Literal["marginal", "differential", "shared"],
        "gamma": Share | None,
        "num_envs": conint(ge=1, le=4096),
    }
    default_steps = 400_000
    keeps_last = False

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """Use fewer environment copies if the usual number is too costly, and more steps in each.

        Each copy stores every request that it has served. Staggering also skips half an episode in
        each, on average, which counts against the budget.
        """
        settings = {**cls.defaults, **given}
        if settings["reward"] == "shared":
            message = "a step's shared reward favours selfish caches, whose steps are longer; "
            warnings.warn(message + "use reward=differential", InputWarning, stacklevel=1)
        each = cls.cluster_bytes(scenario, settings)
        copies = usual = settings["num_envs"]
        skipped = scenario.episode(split="train").requests / 2
        while "num_envs" not in given and copies > 1:
            affordable = requests is None or (copies - 1) * skipped <= STAGGER_SHARE * requests
            if affordable and copies * each <= MAX_ENV_BYTES:
                break
            copies //= 2
        advice = "lower num_envs, or " * (copies > 1) + "thin a trace with workload.sample"
        require_memory((copies + 1) * each, "training", advice)  # and one to validate
        return {"num_envs": copies, "n_steps": settings["n_steps"] * usual // copies}

    @property
    def discount(self) -> float:
        """`gamma` or, by default, 0 for the marginal reward, which holds the future already."""
        if self.settings.gamma is not None:
            return self.settings.gamma
        return 0.0 if self.settings.reward == "marginal" else 0.999

    def make_vector_env(self) -> vector_env:
        options = {name: getattr(self.settings, name) for name in ("num_envs", "reward", "horizon")}
        return self.make_env(vector_env, autoreset_mode="SameStep", **options)
