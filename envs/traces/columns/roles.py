"""Giving each role its column."""

import json
import re
from collections.abc import Callable, Mapping, Sequence

from ...errors import InputError, unknown
from ..options import ROLES
from . import by_name, by_shape
from .choice import Choice
from .vocabulary import Columns, is_foreign, parts, simplify, without_remark

NEAR = {"size": "size|bytes", "time": "time|date"}  # an unused column like this is warned of
UNIQUE_ROLES = ("item", "time", "size", "leaf", "client", "method", "status")


def recognise_roles(choice: Choice, named: bool) -> Choice:
    """Fill the open roles. `named` says that the columns have names of their own."""
    by_name.assign(choice)
    by_shape.assign(choice, named)
    if not named and not choice.is_web_log and "item" in choice.roles:
        choice.take("operation", choice.shaped("operation"))
    for role, pattern in NEAR.items():
        missing = role not in choice.roles and (role != "size" or "total" not in choice.roles)
        for at in choice.free():
            name = choice.names[at]
            if missing and re.search(pattern, simplify(name)) and not is_foreign(name):
                choice.doubt(role, at)
    _doubt_offsets(choice)
    return choice


def _doubt_offsets(choice: Choice) -> None:
    """Reads at several offsets of one file or volume are not requests for one item."""
    if "item" not in choice.roles or "item" in choice.given or choice.is_web_log:
        return
    item = choice.roles["item"]
    for at in choice.named("item", "offset", "block"):
        places = set(zip(choice.sample(item), choice.sample(at), strict=False))
        if len(places) > len({name for name, _ in places}):
            whole, offset = (json.dumps(choice.names[i], ensure_ascii=False) for i in (item, at))
            choice.doubts["item"] = (
                f"{choice.names[at]!r} is ignored, so all parts of a {choice.names[item]!r} count "
                f"as one item; workload.columns.item=[{whole}, {offset}] tells them apart, and "
                f"workload.columns.item={whole} does not"
            )


def assign_roles(
    names: Sequence[str],
    sample: Callable[[int], Sequence[str]],
    given: Columns,
    source: str,
    named: bool = True,
    fixed: Mapping[str, int] | None = None,
) -> Choice:
    """The user's columns, and then those that the format has `fixed`, or that are recognised."""
    choice = Choice(names, sample, given)
    for role in given:
        found = [
            fixed[str(column)]
            if fixed and column in fixed
            else position(f"columns.{role}", column, names, source)
            for column in parts(given, role)
        ]
        # Of an item's columns, the one that is most like an item decides how the rest is read.
        found.sort(key=lambda at: at != (fixed or {}).get(role) and not choice.kind(role, at))
        if found:
            choice.roles[role] = found[0]
            choice.item_parts += found[1:]
    if fixed:
        stated = set(choice.roles.values()) - {fixed.get(role) for role in given}
        for role, at in fixed.items():
            choice.take(role, {at} - stated)
    else:
        recognise_roles(choice, named)
    if "item" not in choice.roles:
        raise InputError(
            f"{source} has no column that is known to hold the item, among {list(names)!r:.200}; "
            'name it with workload.columns, as in workload.columns.item="NAME"'
        )
    for role, at in choice.roles.items():
        if named and role in UNIQUE_ROLES and role not in given:
            position(f"columns.{role}", names[at], names, source)  # refuses a repeated name
    choice.roles = {role: choice.roles[role] for role in ROLES if role in choice.roles}
    return choice


def position(key: str, column: str | int, names: Sequence[str], source: str) -> int:
    """Where the column is that the `key` of `[workload]` gives by name, or by number from 1."""
    if isinstance(column, int):
        if not 1 <= column <= len(names):
            raise InputError(f"workload.{key} is {column}, but {source} has {len(names)} columns")
        return column - 1
    found = [at for at, name in enumerate(names) if name == column] or [
        at
        for at, name in enumerate(names)
        if name and simplify(column) in (simplify(name), simplify(without_remark(name)))
    ]
    if not found:
        raise InputError(f"workload.{key}, in {source}: {unknown('column', column, names)}")
    if len(found) > 1:
        raise InputError(
            f"{source} has {len(found)} columns named {column!r}; in workload.{key}, give the "
            "position of one, counted from 1"
        )
    return found[0]
