"""From a policy as it was given to how a worker makes it, and to all that decides its results."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from leafcache.agents.finding import learner_class
from leafcache.agents.learner import is_learner
from leafcache.agents.policies.loading import is_onnx, load_policy
from leafcache.agents.policies.module_policy import ModulePolicy
from leafcache.agents.policies.policy import SHIPPED, Policy
from leafcache.agents.registry import FRAMEWORKS, LEARNERS
from leafcache.baselines.preparing import check
from leafcache.baselines.registry import BASELINES
from leafcache.envs import InputError, Scenario
from leafcache.envs.errors import unknown

from ..comparisons.contenders import imported, is_code
from ..comparisons.own_policy import OwnPolicy
from ..registry import NETWORKS
from ..training.plan import Plan, untrained
from ..training.starting import starting_policy
from ..training.train import Run
from .grid import Values, section
from .jobs import Recipe
from .user_code import Files, Sealed, module_source, pack, pack_around, unpacked


@dataclass(frozen=True)
class Source:
    """A policy that has been found, and can travel."""

    policy: str | Policy | Sealed
    identity: Any
    trains: bool = False
    files: Files = field(default_factory=dict)
    is_code: bool = False

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        """The policy as a worker will find it."""
        with unpacked(self.files), contextlib.redirect_stdout(sys.stderr):
            yield self.policy.open() if isinstance(self.policy, Sealed) else self.policy


@dataclass(frozen=True)
class Made:
    recipe: Recipe
    identity: Any
    view: str | None = None  # of any but a baseline


def find(policy: Any, folder: Path, data: Sequence[str] = ()) -> Source:
    """Paths start from `folder`, and `data` are files there that a user's code reads."""
    if not isinstance(policy, str | os.PathLike):
        return _of_object(policy.policy if isinstance(policy, Run) else policy, folder, data)
    name = os.fspath(policy)
    if name in LEARNERS | FRAMEWORKS:
        return Source(name, name, trains=True)
    if name in BASELINES or name == "untrained":
        return Source(name, name)
    if name == "online":
        return Source(name, [name, load_policy("pretrained")])
    if is_code(name, folder):
        module = name.partition(":")[0]
        files = pack([module], folder, data)
        with Source(name, None, files=files).opened():
            found = imported(name, folder)
            # A module that is installed does not travel, but an edit of it should count too.
            code = [files, module_source(module)]
            if "@" in name:
                return Source(Sealed.of(found), [found, *code], False, files, True)
            return Source(name, [name, *code], is_learner(found), files, True)
    if name not in SHIPPED and not (folder / name).is_dir() and not is_onnx(folder / name):
        known = [*BASELINES, *LEARNERS, *FRAMEWORKS, *NETWORKS]
        raise unknown("policy or run folder", name, known)
    saved = load_policy(_run_folder(name, folder))
    return Source(saved, saved)


def _of_object(policy: Any, folder: Path, data: Sequence[str]) -> Source:
    if isinstance(policy, Policy) and not isinstance(policy, ModulePolicy):
        return Source(policy, policy)
    code = policy.learner if isinstance(policy, ModulePolicy) else policy
    module = getattr(code, "__module__", None) or type(code).__module__
    sealed, files = Sealed.of(policy), pack_around(module) | pack([], folder, data)
    identity = [sealed.identity, files, module != "__main__" and module_source(module)]
    return Source(sealed, identity, is_learner(policy), files, True)


def make(
    source: Source,
    scenario: Scenario,
    training: Values,
    seed: int,
    folder: Path,
    view: str | None = None,
    trained_on: Scenario | None = None,
) -> Made:
    """Check the policy on the scenario. The last two arguments are a task's, as in `resolve`."""
    recipe = Recipe(source.policy, files=source.files, view=view)
    with source.opened() as policy:
        name = policy if isinstance(policy, str) else None
        if source.trains:
            made = _learner(source, policy, training, trained_on or scenario, seed, folder)
            _check_policy(_untrained(policy, made.recipe, trained_on or scenario), scenario)
            return made
        if name in BASELINES:
            if BASELINES[name].settings == "oracle" and scenario.episode().demand is None:
                kind = scenario.workload.kind
                raise InputError(f"a {kind} workload has no true demand to tell it")
            check(name, scenario)
            return Made(Recipe(name), source.identity)
        if name == "untrained":
            scenario.episode(split="train")
            shape = {"hyperparameters": {"view": view}} if view else {}
            return Made(replace(recipe, training=shape), source.identity, view)
        if name == "online":
            return Made(recipe, source.identity, "cluster")
        if isinstance(policy, Policy):
            _check_policy(policy, scenario)
            return Made(recipe, source.identity, policy.view)
        own = OwnPolicy(imported(name) if name else policy, name or "it", scenario, view)
        return Made(recipe, source.identity, own.details["view"])


def _learner(
    source: Source, algo: Any, training: Values, scenario: Scenario, seed: int, folder: Path
) -> Made:
    init = _run_folder(str(training["init"]), folder) if "init" in training else None
    hyper = {key.partition(".")[2]: value for key, value in section(training, "hyper").items()}
    steps, requests = training.get("steps"), training.get("training_requests")
    plan = Plan.make(scenario, algo, steps, seed, init, hyper, requests)
    budget = "requests" if plan.unit == "requests" else "steps"
    start = starting_policy(algo, init) if init else None
    resolved = {budget: plan.steps, "hyperparameters": plan.hyperparameters, "init": start}
    # Learners that look beyond one step once took an episode's cut-off for its end. The cells
    # that were kept from then have no such mark, and so are run again.
    mended = plan.hyperparameters.get("reward") == "shared" or plan.hyperparameters.get("gamma")
    # Likewise, those from before there were devices were all trained on the CPU.
    named = {k: v for k, v in plan.hyperparameters.items() if (k, v) != ("device", "cpu")}
    identity = [source.identity, resolved | {"hyperparameters": named}]
    identity += ["bootstraps"] if mended else []
    sent = resolved | {"init": start and Sealed.of(start)}
    return Made(Recipe(source.policy, sent, source.files), identity, plan.hyperparameters["view"])


def _untrained(algo: Any, recipe: Recipe, trained_on: Scenario) -> Policy:
    from leafcache.agents.scorer_learner import policy_of  # torch takes seconds to import

    return policy_of(untrained(learner_class(algo), trained_on, recipe.training["hyperparameters"]))


def _check_policy(policy: Policy, scored_on: Scenario) -> None:
    """Refuse a network that fits only other caches, and warn of one that cannot be exported."""
    policy.simulation(scored_on)
    if isinstance(policy, ModulePolicy):
        policy.warn_if_slow(scored_on)


def _run_folder(name: str, folder: Path) -> str:
    return name if name in SHIPPED else str(folder / name)
