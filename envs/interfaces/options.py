"""The keyword arguments that every interface of the environment takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from ..core.views import VIEWS, View
from ..errors import InputError, unknown
from ..game.features import ALL_COLUMNS, COLUMNS, columns_of
from ..game.history import TIME_CONSTANTS
from ..helpers.keywords import explained_fields
from ..messages.digests import DIGEST_COLUMNS
from ..scenarios.message_settings import channel_key
from ..scenarios.scenario import SPLITS, Scenario, Split
from .custom import Column, Reward

VERSION = 0  # of the dynamics, the columns and the rewards
REWARDS = ("shared", "differential", "marginal", "individual")
RENDER_MODES = ("ansi", "rgb_array")


@explained_fields
@dataclass(kw_only=True, eq=False, repr=False)
class Options:
    """The interfaces inherit these fields, and a policy names them in its `env_options`."""

    reward: Literal["shared", "differential", "marginal", "individual"] | Reward = "shared"
    """The reward of a step. "shared": the network's savings, to every agent. "differential": the
    shared reward - `reward_rate` * `info["duration"]`, for a learner that discounts by step.
    "marginal": what the action adds to the savings in hindsight, to the acting agent. "individual":
    each cache's savings on its own hits, less its write costs. A function of a `Step`: its value,
    to every agent."""
    reward_rate: float | None = None
    """The savings per request that the differential reward subtracts. None takes the mean over all
    requests that this environment has served, in this episode and the earlier ones."""
    view: View = "cluster"
    """What a cache knows. "cluster": all requests, and who holds what. "local": its own requests,
    and who holds what. "own": its own requests and its peer history, as in `OWN_COLUMNS`.
    "digest": those, and a Bloom filter of each neighbour's items."""
    messages: bool = True
    """Whether the agents use headers, where the scenario has `messages.header_bits`. The action is
    then row + (1 + `candidates`) * symbol, and the rows have the symbols that were received."""
    critic_view: Literal["cluster"] | None = None
    """With "cluster", a decision's info has "critic_rows": the same rows in the cluster view, with
    all of `COLUMNS`. They are for training only."""
    candidates: int | Literal["all"] = 12
    """How many cached items are listed as possible victims."""
    listing: Literal["greedy", "random"] = "greedy"
    """Which items those are: "greedy" lists Local-Greedy's victims first; "random" draws all."""
    horizon: float | None = None
    """The marginal reward weights what happens d requests later by exp(-d / horizon). None takes
    the horizon from the capacity and the write cost."""
    columns: Sequence[str | Column] = COLUMNS
    """The observation's columns: names, or functions of a `Decision`. By default, the view's."""
    split: Split = "test"
    """Which requests to play. `compare` scores "test", so learn on "train" or "validation"."""
    pay_filling: bool = True
    """Whether the first reward includes all that was saved before the first decision, while the
    caches filled. No action affects that sum, and it is far larger than the other rewards."""
    final_observation: Literal["blank", "last"] = "blank"
    """The observation after the truncation: zeros, or the agent's last decision again, from
    whose value a learner can bootstrap."""
    keep_ledger: bool = False
    """Whether to keep the shared reward by item, for `ledger()`. Each info then has the "time" of
    the decision, and the "items" in its rows."""
    render_mode: str | None = None
    """What `render` returns: "ansi" gives text, and "rgb_array" a picture."""

    def __post_init__(self) -> None:
        if isinstance(self.columns, str) or not isinstance(self.columns, Sequence):
            raise InputError(f"columns must be a list of names or functions, not {self.columns!r}")
        choices = [
            ("view", self.view, VIEWS),
            ("listing", self.listing, ("greedy", "random")),
            ("split", self.split, SPLITS),
            ("final_observation", self.final_observation, ("blank", "last")),
            ("render_mode", self.render_mode or RENDER_MODES[0], RENDER_MODES),
            *(("column", name, ALL_COLUMNS) for name in self.columns if not callable(name)),
        ]
        if not callable(self.reward):
            choices.append(("reward", self.reward, REWARDS))
        if self.critic_view is not None:
            choices.append(("critic_view", self.critic_view, ("cluster",)))
        for what, value, known in choices:
            if value not in known:
                raise unknown(what, value, known)
        for name in ("pay_filling", "keep_ledger", "messages"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.columns is COLUMNS:
            self.columns = columns_of(self.view)
        for column in self.columns:
            if not callable(column) and column not in columns_of(self.view, headers=True):
                raise needs_view(column)
        if not self.columns:
            raise InputError("columns is empty")
        horizon = 1 if self.horizon is None else self.horizon
        if not (isinstance(horizon, Real) and 1 <= float(horizon) < math.inf):
            raise InputError(f"horizon must be finite and at least 1 request, not {horizon!r}")
        if (rate := self.reward_rate) is not None:
            if isinstance(rate, bool) or not (isinstance(rate, Real) and math.isfinite(rate)):
                raise InputError(f"reward_rate must be a finite number or None, not {rate!r}")
            if self.reward != "differential":
                raise InputError('reward_rate needs reward="differential"')
        fewest = len(TIME_CONSTANTS) if self.listing == "greedy" else 1
        if self.candidates != "all" and not (
            type(self.candidates) is int and fewest <= self.candidates <= 10_000
        ):
            raise InputError(
                f'candidates must be "all" or {fewest} to 10,000 with listing="{self.listing}", '
                f"not {self.candidates!r}"
            )


def needs_view(column: str) -> InputError:
    view = "digest" if column in DIGEST_COLUMNS else "own"
    return InputError(f'the column {column} needs view="{view}"')


def settle_channel(
    options: Any, scenario: Scenario, columns: tuple[str, ...], by_default: bool
) -> None:
    """Set `messages` to whether the agents do talk. If so, add the channel's `columns` to those
    that were chosen `by_default`."""
    options.messages = bool(options.messages and scenario._has_channel)
    if options.messages and by_default:
        options.columns += columns
    if not options.messages and (named := [one for one in options.columns if one in columns]):
        key = channel_key(bool(scenario.slots))
        raise InputError(f"the column {named[0]} needs {key}, and the option messages=True")
