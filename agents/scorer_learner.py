"""The base of the built-in learners, and any learner's current policy."""

from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from pydantic import PositiveFloat, confloat, conint
from torch import Tensor, nn

from leafcache.envs import InputError, Scenario, gym_env, require_memory

from .learner import Learner, acts_by_scores
from .networks import Scorer
from .policies.module_policy import ModulePolicy
from .policies.policy import MAX_HIDDEN, Policy, about_objective
from .policies.scoring import SIZE, SIZE_SLOPES
from .policies.slot_policy import SlotPolicy
from .policies.tensors import arrays_of


class ScorerLearner(Learner):
    """A `Learner` with the built-in learners' network, which has Local-Greedy-Gen's formula in it.

    While `network` and `scores` are left as they are, its runs load without naming the class, and
    can start from `pretrained`. Override either to train any other network.

    Args:
        scenario: what to train on, or to be scored on.
        settings: `defaults` with any changes, and `view`, `candidates`, `listing` and `device`.
        seed: the seed of `rng`.
        steps: the steps taken so far, where a run is resumed.
    """

    defaults: ClassVar[Mapping[str, Any]] = {
        "horizon": None,
        "hidden": 32,
        "learning_rate": 0.002,
        "batch_size": 1024,
    }
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {
        "horizon": confloat(ge=1) | None,
        "hidden": conint(ge=1, le=MAX_HIDDEN),
        "learning_rate": PositiveFloat,
        "batch_size": conint(ge=2, le=1 << 20),
    }
    fine_tuning: ClassVar[Mapping[str, Any]] = {"learning_rate": 0.0005}
    """Changes to `defaults` for a run that starts from a policy."""
    network_for_each_cache: ClassVar[bool] = False
    """Whether each cache has its own weights. `model` then takes the agents after the rows."""
    step_unit = "decisions"
    in_slots = False
    _takes_scorers = True

    model: Any

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """Return no changes, but refuse a `scenario` that is too large for the `given` settings.

        Args:
            requests: the budget, which makes no difference.
        """
        each = cls.cluster_bytes(scenario, {**cls.defaults, **given})
        require_memory(2 * each, "training", "thin a trace with workload.sample")  # one validates
        return {}

    @staticmethod
    def cluster_bytes(scenario: Scenario, settings: Mapping[str, Any]) -> float:
        """The memory of one environment copy of the `scenario`, under these `settings`."""
        names = settings.keys() & {"view", "candidates", "listing", "reward"}
        options: Any = {"reward": "marginal"} | {name: settings[name] for name in names}
        return gym_env(scenario, split="train", **options).cluster_bytes()

    def network(self) -> nn.Module:
        """A `Scorer`."""
        self._env_rng = self.rng.spawn(1)[0]  # so that no result depends on the environments made
        torch.default_generator.manual_seed(self.next_seed())
        networks = len(self.agents) if self.network_for_each_cache else 1
        scorer = Scorer(self.settings.hidden, networks, self.observation_space.shape[1])
        scorer.slope[:, SIZE] = SIZE_SLOPES[self.scenario.caches.objective]
        return scorer

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        """Each of `rows` is scored on its own, so the `mask` is not needed."""
        if self.network_for_each_cache:
            raise InputError("each cache has its own network; call model(rows, agents)")
        return self.model(rows).view(mask.shape)

    def next_seed(self) -> int:
        """A seed, drawn from `rng`."""
        return int(self.rng.integers(2**31))

    def learning_rate(self, budget: int) -> float:
        """The hyperparameter, decayed linearly to 2% of it over the `budget`."""
        return self.settings.learning_rate * max(0.02, 1 - self.steps / budget)

    def adam(self, trained: nn.Module) -> torch.optim.Adam:
        """An optimizer for the `trained` module, which it moves to `device`."""
        fused = self.device.type in ("cpu", "cuda", "mps", "xpu")
        return torch.optim.Adam(trained.to(self.device).parameters(), fused=fused)

    def count_steps(self, decisions: int, requests: int) -> None:
        """Add an episode's `decisions` to `steps`, or a tenth of its `requests` if that is more.

        Where caches are large there is hardly a decision to make, and a run must still end.
        """
        self.steps += max(decisions, requests // 10, 1)


def uses_builtin_network(learner: Learner) -> bool:
    """Whether it uses the built-in network, whose policy loads without the learner's class."""
    kind = type(learner)
    plays_as_usual = kind.columns is None and not kind.in_rounds and acts_by_scores(kind)
    plays_as_usual &= not kind.talks
    return plays_as_usual and kind.scores is ScorerLearner.scores and type(learner.model) is Scorer


def policy_of(learner: Learner) -> Policy:
    """A copy of the learner's current policy, to `collect`, `compile` or `replay` with.

    Args:
        learner: usually `self`, in `learn`.
    """
    settings = {key: value for key, value in vars(learner.settings).items() if key != "device"}
    options = {key: value for key, value in learner.env_options.items() if key != "columns"}
    if not learner.talks:
        options.pop("messages", None)
    if uses_builtin_network(learner):
        about = about_objective(learner.scenario)
        return Policy(learner.model.export(), options, about)  # type: ignore[operator]
    kind = SlotPolicy if learner.scenario.slots else ModulePolicy
    return kind(arrays_of(learner.model), options, learner=type(learner), settings=settings)
