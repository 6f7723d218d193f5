"""What a policy is, with one class for each kind. `resolve` picks the class.

A spec is made with no scenario. `checked` tests it on one, and settles its view and its training
plan. `prepare` then does the slow work of tuning or training.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

from leafcache.agents.finding import learner_class
from leafcache.agents.learner import acts_by_scores, option_names
from leafcache.agents.policies.loading import load_policy
from leafcache.agents.policies.module_policy import ModulePolicy
from leafcache.agents.policies.playing import Player
from leafcache.agents.policies.policy import Policy, for_objective
from leafcache.agents.policies.slot_policy import SlotPolicy
from leafcache.agents.policies.tensors import one_torch_thread
from leafcache.baselines.optimum.fixed_placement import replay_solution
from leafcache.baselines.preparing import check
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.strongest import Rules
from leafcache.envs import Scenario
from leafcache.envs.scenarios.episode import Episode

from ..defaults import SLOT_LEARNER
from ..tasks.suites import task_of
from ..training.plan import Plan, untrained
from ..training.seen_requests import warn_if_seen
from ..training.starting import starting_policy
from ..training.train import Run, train_by_plan
from .independence import as_cluster_view, find_leak
from .own_policy import OwnPolicy
from .policy_state import on_trial

# Hyperparameters that are newer than some stored cells, with the values that those cells had.
LATER_SETTINGS = [("device", "cpu"), ("horizon_share", 0.5), ("leaf_prices", False)]
LATER_SETTINGS += [("hazard_coef", 0), ("sees_time", True)]


@dataclass(frozen=True)
class Training:
    """The user's settings for learners, as `train` takes them."""

    steps: int | None = None
    requests: int | None = None
    init: str | None = None
    hyperparameters: Mapping[str, Any] | None = None
    scenario: Scenario | None = None  # to train on, if it is not the one that is scored
    view: str | None = None  # of the task, for a policy that declares none

    def default_view(self, scenario: Scenario) -> str | None:
        return self.view or (task.view if (task := task_of(scenario.name)) else None)


@dataclass(frozen=True)
class PreparedPolicy:
    play: Callable[[Episode], Any]  # gives an `Outcome`, a `ReferenceValue` or a bound
    details: dict[str, Any] = field(default_factory=dict)  # which join its results
    runs: list[Run] = field(default_factory=list)  # that trained it
    is_foreign: bool = False  # whether it may have learned where leafcache could not see
    is_stateful: bool = False  # if so, it plays one episode at a time


@dataclass(frozen=True, eq=False)
class PolicySpec(ABC):
    label: str
    value: Any  # a name or an object; each subclass says which
    view: str | None = None  # set by `checked`, for any but a baseline
    talks: bool = False  # likewise: whether it uses headers, or messages in time slots

    kind: ClassVar[str] = "learned"  # as results call it; or "baseline", or "own"
    is_learner: ClassVar[bool] = False

    @property
    def is_tuned(self) -> bool:
        return False

    @property
    def uses_channel(self) -> bool:
        """Whether it has control bytes to pay for."""
        return self.talks or self.view == "digest"

    def is_named(self, *names: str) -> bool:
        return isinstance(self.value, str) and self.value in names

    @abstractmethod
    def checked(self, scenario: Scenario, training: Training) -> Self:
        """Refuse a policy that cannot run on the scenario, before any work starts."""

    @abstractmethod
    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        """Tune for the scenario of `rules`, or train once with each of `seeds`."""

    def identity(self) -> Any:
        """What decides the results, apart from the scenario, the seed and any user's code."""
        return self.value if isinstance(self.value, str) else None

    def warn_if_slow(self, scenario: Scenario) -> None:  # noqa: B027 - optional
        """Give the warning that scoring would give, since a worker's warnings are not shown."""


class BaselineSpec(PolicySpec):
    """The name of a baseline."""

    kind = "baseline"

    @property
    def is_tuned(self) -> bool:
        return BASELINES[self.value].settings in ("tuned", "known")

    @property
    def uses_channel(self) -> bool:
        baseline = BASELINES.get(self.value)
        return bool(baseline and (baseline.talks or baseline.knows == "digest"))

    def checked(self, scenario: Scenario, training: Training) -> Self:
        check(self.value, scenario)
        return self

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        prepared = rules.prepared(self.value)
        if prepared.is_oracle:
            return PreparedPolicy(prepared, {"note": "is told the true demand"})
        return PreparedPolicy(prepared, {"tuned": prepared.tuned} if prepared.tuned else {})

    def identity(self) -> Any:
        name = super().identity()
        revision = BASELINES[name].revision if name else 0
        return [name, revision] if revision else name


class RuleSpec(BaselineSpec):
    """A user's subclass of `Rule`."""

    kind, is_tuned = "own", True

    def checked(self, scenario: Scenario, training: Training) -> Self:
        return replace(super().checked(scenario, training), view=self.value.view)

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        prepared = super().prepare(rules, seeds)
        own: Any = rules.prepared(self.value).build

        def play(episode: Episode) -> Any:
            outcome = prepared.play(episode)
            if own.leaks:
                prepared.details.update(as_cluster_view(min(own.leaks)))
            return outcome

        return replace(prepared, play=play)


class ScoreRuleSpec(PolicySpec):
    """What `score_rule` returns."""

    kind = "own"

    def checked(self, scenario: Scenario, training: Training) -> Self:
        view = training.default_view(scenario)
        rule = self.value.with_default_view(view) if view else self.value
        rule.check(scenario)
        return replace(self, view=rule.view)

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        play = partial(self.value.with_default_view(self.view).replay, rules.scenario)
        return PreparedPolicy(play, is_foreign=True)


class PlacementSpec(PolicySpec):
    """A `Solution`."""

    kind = "baseline"

    def checked(self, scenario: Scenario, training: Training) -> Self:
        return self

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        play = partial(replay_solution, self.value, rules.scenario.workload.chunks)
        note = f"a fixed placement, set in advance for {self.value.demand}"
        return PreparedPolicy(play, {"note": note})


class TrainedSpec(PolicySpec):
    """A `Policy`."""

    def checked(self, scenario: Scenario, training: Training) -> Self:
        self.value.simulation(scenario)
        warn_if_seen(self.label, self.value, scenario)
        return replace(self, view=self.value.view, talks=self.value.talks)

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        policy, about = for_objective(self.value, rules.scenario), self.value.about
        return PreparedPolicy(
            partial(policy.replay, rules.scenario),
            _leak_of([policy], rules.scenario, seeds[0]),
            is_foreign=not (isinstance(about, Mapping) and "algo" in about),
            is_stateful=_is_stateful(policy),
        )

    def identity(self) -> Any:
        return self.value

    def warn_if_slow(self, scenario: Scenario) -> None:
        if isinstance(self.value, ModulePolicy):
            self.value.warn_if_slow(scenario)


class PythonSpec(PolicySpec):
    """A user's function, class or object, which is called for each decision."""

    kind = "own"

    def checked(self, scenario: Scenario, training: Training) -> Self:
        policy = OwnPolicy(self.value, self.label, scenario, training.default_view(scenario))
        return replace(self, view=policy.check(), talks=policy.talks)

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        policy = OwnPolicy(self.value, self.label, rules.scenario, self.view)
        return PreparedPolicy(policy, policy.details, is_foreign=True, is_stateful=True)


class OnlineSpec(PolicySpec):
    """The name "online"."""

    def checked(self, scenario: Scenario, training: Training) -> Self:
        load_policy("pretrained").simulation(scenario)
        return replace(self, view="cluster")

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        from leafcache.agents.online.replay import replay_online  # torch takes seconds to import

        def play(episode: Episode) -> Any:
            with one_torch_thread():
                return replay_online(rules.scenario, episode)

        return PreparedPolicy(play, is_stateful=True)

    def identity(self) -> Any:
        return [self.value, load_policy("pretrained")]


@dataclass(frozen=True, eq=False)
class LearnerSpec(PolicySpec):
    """The name or the class of a learner. `checked` sets the fields."""

    plan: Plan = None  # type: ignore[assignment]
    start: Policy | None = None
    trained_on: Scenario | None = None

    is_learner: ClassVar[bool] = True

    def algo_for(self, scenario: Scenario) -> Any:
        return self.value

    def checked(self, scenario: Scenario, training: Training) -> Self:
        plan = Plan.make(
            training.scenario or scenario,
            algo := self.algo_for(scenario),
            training.steps,
            init=training.init,
            hyperparameters=training.hyperparameters,
            requests=training.requests,
        )
        start = starting_policy(algo, plan.init) if plan.init else None
        if start:
            warn_if_seen(str(plan.init), start, scenario)
        view, talks = plan.hyperparameters["view"], learner_class(algo).talks
        spec = replace(
            self, view=view, talks=talks, plan=plan, start=start, trained_on=training.scenario
        )
        if training.scenario:  # its network may fit only the caches that it trains on
            spec._before_training(scenario).simulation(scenario)
        return spec

    def prepare(self, rules: Rules, seeds: Sequence[int]) -> PreparedPolicy:
        source = self.trained_on or rules.scenario
        algo = self.algo_for(source)
        train = partial(train_by_plan, source, algo, start=self.start, progress=rules.progress)
        runs = {seed: train(replace(self.plan, seed=seed)) for seed in seeds}
        first = runs[seeds[0]]

        def play(episode: Episode) -> Any:
            return runs.get(episode.seed, first).policy.replay(rules.scenario, episode)

        curves = [[(row["steps"], row["savings"]) for row in run.curve] for run in runs.values()]
        training = {
            "steps": first.curve[-1]["steps"],
            "unit": self.plan.unit,
            "seeds": list(seeds),
            "init": self.plan.init,
            "hyperparameters": self.plan.hyperparameters,
            "seconds": max(run.seconds for run in runs.values()),
            "curves": curves,
        }
        details, is_stateful = {"training": training}, _is_stateful(first.policy)
        details |= _leak_of([run.policy for run in runs.values()], rules.scenario, seeds[0])
        return PreparedPolicy(play, details, list(runs.values()), is_stateful=is_stateful)

    def identity(self) -> Any:
        """The cells of earlier releases must keep their keys, unless their results were wrong."""
        plan = self.plan
        settings = {k: v for k, v in plan.hyperparameters.items() if (k, v) not in LATER_SETTINGS}
        budget = {"requests" if plan.unit == "requests" else "steps": plan.steps}
        # The first release did not bootstrap at an episode's end, which these learners need.
        bootstraps = settings.get("reward") == "shared" or settings.get("gamma")
        training = budget | {"hyperparameters": settings, "init": self.start}
        return [super().identity(), training, *["bootstraps"] * bool(bootstraps)]

    def warn_if_slow(self, scenario: Scenario) -> None:
        if isinstance(policy := self._before_training(scenario), ModulePolicy):
            policy.warn_if_slow(scenario)

    def _before_training(self, scenario: Scenario) -> Policy:
        from leafcache.agents.scorer_learner import policy_of  # torch takes seconds to import

        source = self.trained_on or scenario
        kind = learner_class(self.algo_for(source))
        return policy_of(untrained(kind, source, self.plan.hyperparameters))


class UntrainedSpec(LearnerSpec):
    """The name "untrained": a control with the learners' view and width."""

    is_learner = False

    def algo_for(self, scenario: Scenario) -> Any:
        return SLOT_LEARNER if scenario.slots else "predict"

    def checked(self, scenario: Scenario, training: Training) -> Self:
        given = training.hyperparameters or ({"view": training.view} if training.view else {})
        names = option_names(bool(scenario.slots))
        shape = {key: given[key] for key in (*names, "hidden") if key in given}
        control = Training(steps=0, hyperparameters=shape, scenario=training.scenario)
        return super().checked(scenario, control)


def _leak_of(policies: list[Policy], scenario: Scenario, seed: int) -> dict[str, Any]:
    """Only a learner's own Python can pass anything from one cache to another."""
    for policy in policies:
        if not isinstance(policy, ModulePolicy) or policy.view == "cluster":
            continue
        if not (_is_stateful(policy) or any(map(callable, policy.learner.columns or ()))):
            continue

        @contextlib.contextmanager
        def trial(policy: ModulePolicy = policy) -> Iterator[Player]:
            with on_trial(policy.learner), policy._player(scenario, seed) as player:
                yield player

        if leak := find_leak(trial, scenario, scenario.episode(seed)):
            return as_cluster_view(leak)
    return {}


def _is_stateful(policy: Policy) -> bool:
    by_torch = isinstance(policy, ModulePolicy) and not acts_by_scores(policy.learner)
    return by_torch or isinstance(policy, SlotPolicy)
