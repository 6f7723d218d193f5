"""The keyword arguments that every interface of the environment takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from ..errors import InputError, unknown
from ..game.features import COLUMNS
from ..game.history import TIME_CONSTANTS
from ..scenarios.scenario import SPLITS, Split
from .custom import Column, Reward

VERSION = 0  # of the dynamics, the columns and the rewards
RENDER_MODES = ("ansi", "rgb_array")


@dataclass(frozen=True)
class Options:
    """
    Attributes:
        reward: "shared", "marginal", or a function of a `Step` whose value every agent receives.
        view: "cluster", or "local" to blank the columns that count other leaves' requests.
        candidates: how many items an agent picks its victim from, or "all".
        listing: "greedy" lists Local-Greedy's victims first; "random" draws every candidate.
        horizon: the marginal reward's decay, in requests; by default from the cluster's capacity.
        columns: the observation's columns: names from `COLUMNS`, or functions of a `Decision`.
        split: "test", or "train" or "validation" for requests that `compare` never scores.
        render_mode: None, "ansi" or "rgb_array".
    """

    reward: Literal["shared", "marginal"] | Reward = "shared"
    view: Literal["cluster", "local"] = "cluster"
    candidates: int | Literal["all"] = 12
    listing: Literal["greedy", "random"] = "greedy"
    horizon: float | None = None
    columns: Sequence[str | Column] = COLUMNS
    split: Split = "test"
    render_mode: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.columns, str) or not isinstance(self.columns, Sequence):
            raise InputError(f"columns must be a list of names or functions, not {self.columns!r}")
        choices = [
            ("view", self.view, ("cluster", "local")),
            ("listing", self.listing, ("greedy", "random")),
            ("split", self.split, SPLITS),
            ("render_mode", self.render_mode or RENDER_MODES[0], RENDER_MODES),
            *(("column", name, COLUMNS) for name in self.columns if not callable(name)),
        ]
        if not callable(self.reward):
            choices.append(("reward", self.reward, ("shared", "marginal")))
        for what, value, known in choices:
            if value not in known:
                raise unknown(what, value, known)
        if not self.columns:
            raise InputError("columns is empty")
        horizon = 1 if self.horizon is None else self.horizon
        if not (isinstance(horizon, Real) and 1 <= float(horizon) < math.inf):
            raise InputError(f"horizon must be finite and at least 1 request, not {horizon!r}")
        fewest = len(TIME_CONSTANTS) if self.listing == "greedy" else 1
        if self.candidates != "all" and not (
            type(self.candidates) is int and fewest <= self.candidates <= 10_000
        ):
            raise InputError(
                f'candidates must be "all" or {fewest} to 10,000 with listing="{self.listing}", '
                f"not {self.candidates!r}"
            )

    @property
    def column_names(self) -> tuple[str, ...]:
        return tuple(
            column
            if isinstance(column, str)
            else getattr(column, "__name__", type(column).__name__)
            for column in self.columns
        )

    @property
    def runs_python(self) -> bool:
        """Whether the user's own code must run at every step."""
        return callable(self.reward) or tuple(self.columns) != COLUMNS
