"""The keyword arguments that both interfaces of the game in time slots take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..core.views import VIEWS, View
from ..errors import InputError, unknown
from ..helpers.keywords import explained_fields
from ..placement.features import PLACEMENT_COLUMNS, placement_columns_of
from ..scenarios.scenario import SPLITS, Split
from .options import RENDER_MODES, needs_view

Action = Literal["scores", "swap"]
MAX_CANDIDATES = 1_000_000


@explained_fields
@dataclass(kw_only=True, eq=False, repr=False)
class PlacementOptions:
    """The interfaces inherit these fields, and a policy names them in its `env_options`."""

    view: View = "cluster"
    """What a cache knows. "cluster": all requests, and who holds what. "local": its own requests,
    and who holds what. "own": its own requests and its peer history. "digest": those, and a Bloom
    filter of each neighbour's items."""
    messages: bool = True
    """Whether the agents send messages, where the scenario has `messages.per_slot`. Each time slot
    then begins with a step in which they talk; docs/messages.md has the actions."""
    action: Action = "scores"
    """With "scores", a number for each row, and the cache holds the highest that fit. With
    "swap", 0 keeps all, and 1 + i * `candidates` + j replaces held item i by candidate j."""
    candidates: int | None = None
    """The rows for items that the cache does not hold. None takes 16 for "swap", and otherwise
    one to two times as many as the cache holds."""
    reward: Literal["shared", "marginal", "individual"] = "shared"
    """The reward of a time slot. "shared": the network's savings, net of fetches and writes.
    "marginal": what the agent's listed items added to those. "individual": each cache's savings on
    its own hits, less its own fetches and writes."""
    reward_by_item: bool = False
    """Whether each info has "items" and "sizes" for the observation's rows; and, for the rows of
    the action just taken, "chosen", "item_rewards" and "difference_rewards". They are for
    training only."""
    critic_view: Literal["cluster"] | None = None
    """With "cluster", each info has "critic_rows": the same rows in the cluster view, with all of
    `PLACEMENT_COLUMNS`. They are for training only."""
    columns: Sequence[str] = PLACEMENT_COLUMNS
    """The names of the observation's columns. By default, all of the view's."""
    split: Split = "test"
    """Which requests to play. `compare` scores "test", so learn on "train" or "validation"."""
    render_mode: str | None = None
    """What `render` returns: "ansi" gives text, and "rgb_array" a picture."""

    def __post_init__(self) -> None:
        columns, count = self.columns, self.candidates
        is_list = isinstance(columns, Sequence) and not isinstance(columns, str) and len(columns)
        if not is_list or any(map(callable, columns)):
            raise InputError(f"in time slots, columns must be a list of names, not {columns!r:.60}")
        for what, value, known in (
            ("view", self.view, VIEWS),
            ("action", self.action, ("scores", "swap")),
            ("reward", self.reward, ("shared", "marginal", "individual")),
            ("critic_view", self.critic_view or "cluster", ("cluster",)),
            ("split", self.split, SPLITS),
            ("render_mode", self.render_mode or RENDER_MODES[0], RENDER_MODES),
            *(("column", name, placement_columns_of("digest", True)) for name in columns),
        ):
            if value not in known:
                raise unknown(what, value, known)
        if columns is PLACEMENT_COLUMNS:
            self.columns = placement_columns_of(self.view)
        for column in self.columns:
            if column not in placement_columns_of(self.view, messages=True):
                raise needs_view(column)
        for name in ("reward_by_item", "messages"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if count is not None and not (type(count) is int and 1 <= count <= MAX_CANDIDATES):
            raise InputError(
                f"in time slots, candidates must be None or 1 to {MAX_CANDIDATES:,}, not {count!r}"
            )
