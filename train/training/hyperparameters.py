"""A learner's hyperparameters: its defaults and the user's changes, checked."""

import json
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import create_model

from leafcache.agents.learner import Learner, check_game
from leafcache.agents.naming import name_of
from leafcache.envs import InputError, Scenario
from leafcache.envs.core.views import View
from leafcache.envs.helpers.files import plain
from leafcache.envs.helpers.settings import Settings
from leafcache.envs.interfaces.options import Options
from leafcache.envs.interfaces.placement_options import PlacementOptions


class Common(Settings):
    view: View = Options.view
    candidates: int | Literal["all"] = Options.candidates
    listing: Literal["greedy", "random"] = Options.listing
    device: str | int | None = "cpu"


class CommonInSlots(Settings):
    view: View = PlacementOptions.view
    candidates: int | None = PlacementOptions.candidates
    action: Literal["scores", "swap"] = PlacementOptions.action
    device: str | int | None = "cpu"


def hyperparameters_for(
    kind: type[Learner],
    scenario: Scenario,
    given: Mapping[str, Any],
    name: str,
    requests: int | None = None,
) -> dict[str, Any]:
    """All of them, for a run that may simulate so many `requests`. Messages call it `name`."""
    check_game(kind, scenario)
    common = CommonInSlots if scenario.slots else Common
    try:
        defaults = json.loads(json.dumps(plain(dict(kind.defaults)), allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"the defaults of {name_of(kind)} do not fit in JSON: {error}") from None
    types: dict[str, Any] = {
        key: type(value) if isinstance(value, int | float | str) else Any
        for key, value in defaults.items()
    }
    types |= kind.hyperparameter_types
    types |= {key: field.annotation for key, field in common.model_fields.items()}
    fields: dict[str, Any] = {key: (types[key], value) for key, value in defaults.items()}
    model = create_model("Settings", __base__=common, **fields)
    chosen = model.parse(plain(dict(given)), name).model_dump(exclude_unset=True)
    for_run = kind.defaults_for(scenario, chosen, requests)
    return model.parse(defaults | plain(dict(for_run)) | chosen, name).model_dump()
