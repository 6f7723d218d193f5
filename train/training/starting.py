"""Starting a run from a trained policy."""

import os
from typing import Any

from leafcache.agents.learner import Learner
from leafcache.agents.policies.loading import load_policy
from leafcache.agents.policies.module_policy import ModulePolicy
from leafcache.agents.policies.policy import Policy, for_objective
from leafcache.agents.policies.tensors import load_arrays
from leafcache.agents.registry import LEARNERS, OWN_NETWORK
from leafcache.envs import InputError


def starting_policy(algo: str | type[Learner], init: str | os.PathLike[str]) -> Policy:
    """A learner with a network of its own starts only from a run with that network."""
    has_scorer = isinstance(algo, str) and algo in LEARNERS and algo not in OWN_NETWORK
    start = load_policy(init, None if has_scorer else algo)
    if has_scorer and type(start) is not Policy:
        raise InputError("a policy with a network of its own can start only its own learner")
    return start


def inherited_from(start: Policy, kind: type[Learner]) -> dict[str, Any]:
    """The default hyperparameters of a run that starts from this policy."""
    if isinstance(start, ModulePolicy):
        own = {key: value for key, value in start.settings.items() if key in kind.defaults}
        own.pop("device", None)
    else:
        own = {"hidden": start.weights["first.bias"].shape[1]}
    return {
        **own,
        **start.env_options,
        **(getattr(kind, "fine_tuning", {}) if kind._takes_scorers else {}),
    }


def start_from(start: Policy, learner: Learner) -> None:
    """Give the learner the policy's weights, or say why they do not fit."""
    from leafcache.agents.networks import Scorer  # torch takes seconds to import

    if isinstance(start, ModulePolicy):
        load_arrays(learner.model, start.weights)
        return
    if not isinstance(learner.model, Scorer):
        raise InputError("the starting policy has leafcache's own network, and the learner another")
    if (hidden := start.weights["first.bias"].shape[1]) != learner.settings.hidden:
        raise InputError(f"the starting policy has hidden={hidden}, not {learner.settings.hidden}")
    if start.networks > 1 and not getattr(learner, "network_for_each_cache", False):
        raise InputError("a policy with a network for each cache can start only ippo")
    start.simulation(learner.scenario)
    learner.model.restore(for_objective(start, learner.scenario).weights)
