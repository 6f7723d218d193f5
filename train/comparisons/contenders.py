"""From what a user calls a policy to something that plays episodes."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from leafcache.agents.learner import ENV_OPTIONS, acts_by_scores, is_learner
from leafcache.agents.naming import import_object
from leafcache.agents.policies.loading import is_onnx, is_saved, load_policy
from leafcache.agents.policies.module_policy import ModulePolicy
from leafcache.agents.policies.policy import SHIPPED, Policy
from leafcache.agents.policies.tensors import one_torch_thread
from leafcache.agents.registry import FRAMEWORKS, LEARNERS
from leafcache.baselines.optimum import Solution
from leafcache.baselines.optimum.fixed_placement import replay_solution
from leafcache.baselines.preparing import check
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, Scenario
from leafcache.envs.errors import unknown
from leafcache.envs.scenarios.episode import Episode

from ..registry import NETWORKS
from ..tasks.suites import all_tasks
from ..training.plan import Plan
from ..training.seen_requests import warn_if_seen
from ..training.starting import starting_policy
from ..training.train import Run, train
from .own_policy import OwnPolicy

Policies = str | Sequence[Any] | Mapping[str, Any]
YARDSTICKS = ("lp-optimal", "clairvoyant-bound")  # computed, not replayed


@dataclass(frozen=True)
class Contender:
    kind: str  # "baseline", "learned" or "own"
    play: Callable[[Episode], Any]  # gives an `Outcome`, or a yardstick's estimate
    details: dict[str, Any] = field(default_factory=dict)  # with the "view" of any but a baseline
    is_foreign: bool = False  # whether it may have learned where leafcache could not see
    plays_alone: bool = False  # one episode at a time, as it may keep state


@dataclass(frozen=True)
class Entry:
    """A policy that has been checked. Calling it tunes or trains it, which may take long."""

    kind: str
    make: Callable[[], Contender]
    view: str | None = None  # of any but a baseline
    trains: bool = False

    def __call__(self) -> Contender:
        return self.make()


def is_named(policy: Any, name: str) -> bool:
    """A user's object may answer `==` in any way."""
    return isinstance(policy, str) and policy == name


def labelled(policies: Policies) -> dict[str, Any]:
    """Each policy under the label by which results call it: its name as typed, if it has one."""
    if isinstance(policies, str):
        policies = [name.strip() for name in policies.split(",") if name.strip()]
    if isinstance(policies, Mapping):
        entries = dict(policies)
    else:
        entries = {}
        for policy in policies if isinstance(policies, Sequence) else [policies]:
            if (label := label_of(policy)) in entries:
                raise InputError(f"{label} is listed twice; in Python, a dict gives each a label")
            entries[label] = policy
    if not entries:
        raise InputError("there is no policy to compare")
    return entries


def label_of(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    if isinstance(policy, Run):
        return policy.plan.algo
    return getattr(policy, "__name__", type(policy).__name__)


def check_exists(policy: Any) -> None:
    """Refuse an unknown name or run folder. This needs no scenario."""
    if not isinstance(policy, str | os.PathLike) or is_saved(Path(policy)):
        return
    if is_onnx(Path(policy)):
        raise InputError(f"no such file: {policy}")
    known = [*BASELINES, *LEARNERS, *FRAMEWORKS, *NETWORKS]
    if isinstance(policy, str) and (policy in known or ":" in policy):
        return
    if isinstance(policy, str) and os.sep not in policy:
        raise unknown("policy", policy, known)
    raise InputError(f"no such run folder: {policy}")


def is_code(policy: Any, folder: Path = Path()) -> bool:
    """Whether this is `module:object`, or `module:class@folder`."""
    return isinstance(policy, str) and ":" in policy and not is_saved(folder / policy)


def imported(policy: str, folder: Path = Path()) -> Any:
    """The object that `policy` names, or the run folder that it names a learner for."""
    name, at, run = policy.partition("@")
    return load_policy(folder / run, name) if at else import_object(name)


def loaded(policy: str | os.PathLike[str]) -> Any:
    """What a path, a shipped policy's name or `module:object` stands for."""
    check_exists(policy)
    is_stored = policy in SHIPPED or is_saved(Path(policy))
    return load_policy(policy) if is_stored else imported(str(policy))


def trains(policy: Any) -> bool:
    """Whether this is a learner. Code is imported to find out."""
    if isinstance(policy, str) and policy in LEARNERS | FRAMEWORKS:
        return True
    return is_learner(imported(policy) if is_code(policy) and "@" not in policy else policy)


def resolve(
    label: str,
    policy: Any,
    rules: Rules,
    seeds: Sequence[int],
    training: dict[str, Any],
    view: str | None = None,
    trained_on: Scenario | None = None,
) -> Entry:
    """Check a policy now, and return what tunes or trains it: a typo should not wait for those.

    A learner is trained once with each of `seeds`; `training` holds arguments for `train`.
    A task has a `view` for a policy that declares none, and may have learners `trained_on` another
    scenario.
    """
    name, scenario = policy if isinstance(policy, str) else None, rules.scenario
    if name in BASELINES:
        check(name, scenario)
        return Entry("baseline", partial(_baseline, name, rules))
    if name == "online":
        load_policy("pretrained").simulation(scenario)
        return Entry("learned", partial(_online, scenario), "cluster", trains=True)
    if trains(policy) or name == "untrained":
        training = _untrained(training) if name == "untrained" else training | {"algo": policy}
        source = trained_on or scenario
        plan = Plan.make(source, seed=seeds[0], **training)
        if plan.init:
            warn_if_seen(plan.init, starting_policy(training["algo"], plan.init), scenario)
        make = partial(_learner, source, scenario, seeds, training, rules.progress)
        return Entry("learned", make, plan.hyperparameters["view"], trains=True)
    if isinstance(policy, str | os.PathLike):
        policy = loaded(policy)
    policy = policy.policy if isinstance(policy, Run) else policy
    if isinstance(policy, Policy):
        policy.simulation(scenario)
        warn_if_seen(label, policy, scenario)
        ready = Contender(
            "learned",
            partial(policy.replay, scenario),
            {"view": policy.view},
            not _trained_here(policy),
            _plays_alone(policy),
        )
    elif isinstance(policy, Solution):
        note = f"a fixed placement, set in advance for {policy.demand}"
        play = partial(replay_solution, policy, scenario.workload.chunks)
        ready = Contender("baseline", play, {"note": note})
    else:
        task = all_tasks().get(scenario.name)
        own = OwnPolicy(policy, label, scenario, task.view if task else view)
        ready = Contender("own", own, own.details, is_foreign=True, plays_alone=True)
    return Entry(ready.kind, lambda: ready, ready.details.get("view"))


def _plays_alone(policy: Policy) -> bool:
    return isinstance(policy, ModulePolicy) and not acts_by_scores(policy.learner)


def _trained_here(policy: Policy) -> bool:
    return isinstance(policy.about, Mapping) and "algo" in policy.about


def _untrained(training: dict[str, Any]) -> dict[str, Any]:
    """The learners' control has their view and their width."""
    given = training.get("hyperparameters") or {}
    shape = {key: given[key] for key in (*ENV_OPTIONS, "hidden") if key in given}
    return {"algo": "predict", "steps": 0, "hyperparameters": shape}


def _baseline(name: str, rules: Rules) -> Contender:
    prepared = rules.prepared(name)
    if prepared.is_oracle:
        return Contender("baseline", prepared, {"note": "is told the true demand"})
    return Contender("baseline", prepared, {"tuned": prepared.tuned} if prepared.tuned else {})


def _online(scenario: Scenario) -> Contender:
    from leafcache.agents.online.replay import replay_online  # torch takes seconds to import

    def play(episode: Episode) -> Any:
        with one_torch_thread():
            return replay_online(scenario, episode)

    return Contender("learned", play, {"view": "cluster"}, plays_alone=True)


def _learner(
    source: Scenario,
    scenario: Scenario,
    seeds: Sequence[int],
    training: dict[str, Any],
    progress: bool,
) -> Contender:
    runs = {seed: train(source, seed=seed, progress=progress, **training) for seed in seeds}
    first = runs[seeds[0]]

    def play(episode: Episode) -> Any:
        return runs.get(episode.seed, first).policy.replay(scenario, episode)

    details = {
        "steps": first.curve[-1]["steps"],
        "unit": first.plan.unit,
        "seeds": list(seeds),
        "init": first.plan.init,
        "hyperparameters": first.plan.hyperparameters,
        "seconds": max(run.seconds for run in runs.values()),
        "curves": [[(row["steps"], row["savings"]) for row in run.curve] for run in runs.values()],
    }
    about = {"training": details, "view": first.policy.view}
    return Contender("learned", play, about, plays_alone=_plays_alone(first.policy))
