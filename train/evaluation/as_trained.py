"""The environment in which a researcher's policy was trained, which is where it must be scored."""

import warnings
from dataclasses import dataclass
from typing import Any

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.errors import unknown
from leafcache.envs.interfaces.leakage import PLAY_LOG
from leafcache.envs.interfaces.options import Options
from leafcache.envs.interfaces.placement_simulation import require_slots
from leafcache.envs.interfaces.simulation import MARK, refuse_slots

INTERFACES = ("gym_env", "vector_env", "env", "parallel_env")
SLOT_INTERFACES = ("placement_env", "placement_vector_env")
# A policy is scored, not trained, so it must not be able to reach what looks ahead.
FOR_SCORING: dict[str, Any] = {"reward": "shared", "reward_rate": None, "split": "test"}
FOR_SCORING |= {"keep_ledger": False, "critic_view": None}
FOR_SCORING_SLOTS = {
    "reward": "shared",
    "split": "test",
    "reward_by_item": False,
    "critic_view": None,
}
DECLARE = 'give it env_options, such as {"view": "local"} or {}, and env_interface'


@dataclass(frozen=True)
class Setting:
    options: dict[str, Any]
    interface: str

    @property
    def view(self) -> str:
        return self.options.get("view", Options.view)


def setting_of(policy: Any, name: str, scenario: Scenario, view: str | None = None) -> Setting:
    """What the policy declares; for the rest, what its observation space remembers; or `view`."""
    options = _mark(policy, name) or ({"view": view} if view else {})
    interface = options.pop("interface", (SLOT_INTERFACES if scenario.slots else INTERFACES)[0])
    interface = getattr(policy, "env_interface", interface)
    if interface not in INTERFACES + SLOT_INTERFACES:
        raise unknown("env_interface", interface, INTERFACES + SLOT_INTERFACES)
    (require_slots if interface in SLOT_INTERFACES else refuse_slots)(scenario, name)
    declared = dict(getattr(policy, "env_options", {}))
    if "columns" not in declared and None in options.get("columns", ()):
        raise InputError(
            f"{name} was trained with columns of your own, which a model does not keep; "
            'give it env_options = {"columns": [...]}'
        )
    for_scoring = FOR_SCORING_SLOTS if scenario.slots else FOR_SCORING
    return Setting(options | declared | for_scoring, interface)


def warn_of_doubts(policy: Any, name: str, in_slots: bool) -> None:
    mark, message = _mark(policy, name), None
    if mark and mark["split"] == "test":
        message = (
            'was trained on the test split, so its result is not a fair one; use split="train"'
        )
    elif mark or hasattr(policy, "env_options") or hasattr(policy, "env_interface"):
        return
    elif hasattr(policy, "observation_space") and hasattr(policy, "predict"):
        message = f"does not say how it was trained, and is scored with the defaults; {DECLARE}"
    elif in_slots:
        if PLAY_LOG.trained_as and all(view != Options.view for view, _ in PLAY_LOG.trained_as):
            message = "is scored with the cluster's view, but this process has trained only with "
            message += f"another; to say which it needs, {DECLARE}"
    elif PLAY_LOG.trained_as and (Options.view, False) not in PLAY_LOG.trained_as:
        message = "is scored in turns with the cluster's view, but this process has trained only "
        message += f"in rounds or with another view; to say which it needs, {DECLARE}"
    if message:
        warnings.warn(f"{name} {message}", InputWarning, stacklevel=1)


def _mark(policy: Any, name: str) -> dict[str, Any] | None:
    """A stable-baselines3 model keeps the space that it was made for, and may have an env too."""
    holders = policy, getattr(policy, "get_env", lambda: None)()
    spaces = (getattr(holder, "observation_space", None) for holder in holders)
    marks = [dict(mark) for space in spaces if (mark := getattr(space, MARK, None))]
    for key in ("view", "listing", "columns"):
        differ = len(marks) == 2 and marks[0].get(key) != marks[1].get(key)
        if differ and key not in getattr(policy, "env_options", {}):
            raise InputError(
                f"{name} was made for one environment and now has one with another {key}; "
                f"say in its env_options which {key} it was trained with"
            )
    return marks[0] if marks else None
