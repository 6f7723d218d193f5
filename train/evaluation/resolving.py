"""From a policy as a user gives it to its `PolicySpec`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from leafcache.agents.learner import is_learner
from leafcache.agents.naming import import_object
from leafcache.agents.policies.loading import is_onnx, is_saved, load_policy
from leafcache.agents.policies.policy import SHIPPED, Policy
from leafcache.agents.registry import FRAMEWORKS, LEARNERS
from leafcache.baselines.optimum import Solution
from leafcache.baselines.preparing import is_rule
from leafcache.baselines.registry import BASELINES
from leafcache.baselines.rule import Rule
from leafcache.baselines.score_rules import ScoreRule
from leafcache.envs import InputError
from leafcache.envs.errors import unknown

from ..training.train import Run
from . import specs

Policies = str | Sequence[Any] | Mapping[str, Any]


def resolve(policy: Any, label: str, folder: Path = Path()) -> specs.PolicySpec:
    """This loads files and imports code, but needs no scenario. Paths start from `folder`."""
    named: dict[str, type[specs.PolicySpec]] = {
        **dict.fromkeys(BASELINES, specs.BaselineSpec),
        **dict.fromkeys(LEARNERS | FRAMEWORKS, specs.LearnerSpec),
        "online": specs.OnlineSpec,
        "untrained": specs.UntrainedSpec,
    }
    if isinstance(policy, str) and policy in named:
        return named[policy](label, policy)
    if is_code(policy, folder):
        name, at, run = policy.partition("@")
        policy = load_policy(folder / run, name) if at else import_object(name)
    elif isinstance(policy, str | os.PathLike):
        policy = _stored(policy, folder, [*named, *SHIPPED])
    policy = policy.policy if isinstance(policy, Run) else policy
    if is_learner(policy):
        return specs.LearnerSpec(label, policy)
    if is_rule(policy):
        return specs.RuleSpec(label, policy)
    if isinstance(policy, Rule):
        raise InputError(f"{label} is an instance of a Rule; pass its class")
    if isinstance(policy, ScoreRule):
        return specs.ScoreRuleSpec(label, policy)
    if isinstance(policy, Policy):
        return specs.TrainedSpec(label, policy)
    if isinstance(policy, Solution):
        return specs.PlacementSpec(label, policy)
    return specs.PythonSpec(label, policy)


def is_code(policy: Any, folder: Path = Path()) -> bool:
    """Whether this is `module:object`, or `module:class@folder`."""
    return isinstance(policy, str) and ":" in policy and not is_saved(folder / policy)


def _stored(name: str | os.PathLike[str], folder: Path, known: list[str]) -> Policy:
    if name in SHIPPED:
        return load_policy(name)
    if is_saved(folder / name):
        return load_policy(folder / name)
    if is_onnx(folder / name):
        raise InputError(f"no such file: {name}")
    if isinstance(name, str) and os.sep not in name:
        raise unknown("policy", name, known)
    raise InputError(f"no such run folder: {name}")


def labelled(policies: Policies) -> dict[str, Any]:
    """Each policy under the label by which results call it: its name as typed, if it has one."""
    if isinstance(policies, str):
        policies = [name.strip() for name in policies.split(",") if name.strip()]
    if isinstance(policies, Mapping):
        by_label = dict(policies)
    else:
        by_label = {}
        for policy in policies if isinstance(policies, Sequence) else [policies]:
            if (label := label_of(policy)) in by_label:
                raise InputError(f"{label} is listed twice; in Python, a dict gives each a label")
            by_label[label] = policy
    if not by_label:
        raise InputError("there is no policy to compare")
    return by_label


def label_of(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    if isinstance(policy, Run):
        return policy.plan.algo
    return getattr(policy, "__name__", type(policy).__name__)
