"""The roles that columns have been given so far, and what is doubtful about them."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from .shapes import filled, has_shape
from .vocabulary import Columns, meanings


class Choice:
    """Maps roles to column positions. `sample(position)` gives a column's first values."""

    def __init__(
        self, names: Sequence[str], sample: Callable[[int], Sequence[str]], given: Columns
    ) -> None:
        self.names, self.sample, self.given = names, cache(sample), given
        self.roles: dict[str, int] = {}
        self.item_parts: list[int] = []  # the further columns of an item that has several
        self.doubts: dict[str, str] = {}  # by role

    def lacks(self, role: str) -> bool:
        return role not in self.roles and role not in self.given

    def take(self, role: str, candidates: Iterable[int]) -> None:
        """Give a role that is still open to the first of `candidates`, if there is any."""
        if self.lacks(role) and (at := next(iter(candidates), None)) is not None:
            self.roles[role] = at
            self.doubts.pop(role, None)

    def free(self) -> list[int]:
        taken = {*self.roles.values(), *self.item_parts}
        return [at for at in range(len(self.names)) if at not in taken]

    def named(self, role: str, *kinds: str) -> list[int]:
        """The columns with no role and a name for `role`, of one of `kinds`; the best first."""
        unused = {*self.free(), *self.item_parts} - {*self.roles.values()}
        found = {at: meanings(self.names[at]).get(role) for at in unused}
        ranked = [
            (meaning.rank, self.names[at].count("."), at)
            for at, meaning in found.items()
            if meaning and (not kinds or meaning.kind in kinds)
        ]
        return [at for *_, at in sorted(ranked)]

    def shaped(self, *shapes: str) -> list[int]:
        """The free columns whose values have one of `shapes`."""
        return [at for at in self.free() if self.holds(at, *shapes)]

    def kind(self, role: str, at: int | None = None) -> str | None:
        """The kind of name, for `role`, of the column that plays it, or of the one `at`."""
        at = self.roles.get(role) if at is None else at
        meaning = None if at is None else meanings(self.names[at]).get(role)
        return meaning.kind if meaning else None

    def holds(self, at: int, *shapes: str) -> bool:
        return has_shape(self.sample(at), *shapes)

    def fill(self, at: int) -> float:
        """The share of a column's first values that are not blank."""
        return len(filled(self.sample(at))) / max(len(self.sample(at)), 1)

    def distinct(self, at: int) -> int:
        return len(set(filled(self.sample(at))))

    @property
    def has_urls(self) -> bool:
        """Whether the item is the address of something on the web."""
        return self.kind("item") in ("url", "path") or (
            "item" in self.roles and self.holds(self.roles["item"], "path", "url", "request")
        )

    @property
    def is_web_log(self) -> bool:
        return "method" in self.roles or "status" in self.roles

    def doubt(self, role: str, other: int | None = None, because: str = "") -> None:
        """Record a warning: the column for `role` is a guess, or `other` may be the right one."""
        key, taken = f"workload.columns.{role}", self.roles.get(role)
        if role in self.given:
            return
        if other is None and taken is not None:
            reason = f"but {because}" if because else "judging by its values"
            message = (
                f"{self.names[taken]!r} was taken for the {role}, {reason}; "
                f"{key}={self._quoted(taken)} confirms that, and {key}=false ignores it"
            )
        elif other is not None and taken is not None:
            message = (
                f"{self.names[taken]!r} was taken for the {role}, but {self.names[other]!r} may "
                f"be it; set {key} to {self._quoted(taken)} or {self._quoted(other)}"
            )
        elif other is not None:
            message = (
                f"no {role} column was recognised; if {self.names[other]!r} is one, set "
                f"{key}={self._quoted(other)}, and if not, {key}=false"
            )
        else:
            return
        self.doubts.setdefault(role, message)

    def _quoted(self, at: int) -> str:
        return json.dumps(self.names[at], ensure_ascii=False)
