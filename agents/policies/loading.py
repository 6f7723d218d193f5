"""Reading a saved policy. The code that runs is leafcache's, or what the caller names."""

import os
from pathlib import Path

from leafcache.envs import InputError
from leafcache.envs.helpers.files import read_json

from ..learner import Learner, is_learner
from ..naming import import_object, name_of
from ..registry import FRAMEWORKS, OWN_NETWORK
from .module_policy import ModulePolicy
from .policy import FORMAT_VERSION, SHIPPED, Policy, check_environment, read_tensors
from .slot_policy import SlotPolicy


def load_policy(
    folder: str | os.PathLike[str], learner: type[Learner] | str | None = None
) -> Policy:
    """Load a saved policy. Its files can neither contain code nor choose code to run.

    Args:
        folder: a run folder, an ONNX file from `Policy.export`, or the name of a policy that
            ships, such as "pretrained".
        learner: the class or `module:object` of your own `Learner`, if one trained the policy.
    """
    path = SHIPPED[folder] if isinstance(folder, str) and folder in SHIPPED else Path(folder)
    if is_onnx(path):
        from .onnx_policy import load_onnx  # onnx is slow to import

        if learner is not None:
            raise InputError(f"{folder} is an ONNX file, which holds no weights for a learner")
        return load_onnx(path)
    description = read_json(path / "policy.json", FORMAT_VERSION)
    in_slots = check_environment(description, f"the policy in {folder}")
    weights = read_tensors(path / "policy.safetensors")
    fields = weights, description.get("env_options", {}), description.get("about", {})
    try:
        if "learner" not in description:
            if learner is not None and not _named(learner, "", folder)._takes_scorers:
                raise InputError(f"it has leafcache's own network, not that of {name_of(learner)}")
            return Policy(*fields)
        if not isinstance(settings := description.get("settings"), dict):
            raise InputError("its settings are damaged")
        kind = _named(learner, str(description["learner"]), folder)
        shown = {key: value for key, value in dict(fields[1]).items() if key != "messages"}
        policy = SlotPolicy if in_slots else ModulePolicy
        return policy(*fields, learner=kind, settings=settings | shown)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def is_onnx(path: Path) -> bool:
    return path.suffix.lower() == ".onnx" and not path.is_dir()


def is_saved(path: Path) -> bool:
    """Whether `load_policy` is the way to open this."""
    return path.is_dir() or (is_onnx(path) and path.exists())


def _named(given: type[Learner] | str | None, stored: str, folder: object) -> type[Learner]:
    if given is None and stored not in (*FRAMEWORKS, *OWN_NETWORK):
        raise InputError(
            f"it was trained by {stored!r:.80}, and a file may not choose code to run. Name the "
            f"class yourself: MODULE:CLASS@{folder}, or load_policy(folder, learner)"
        )
    given = given or stored
    kind = import_object(given) if isinstance(given, str) else given
    if not is_learner(kind):
        raise InputError(f"{name_of(given)} is no subclass of leafcache.agents.Learner")
    return kind
