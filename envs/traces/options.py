"""The settings that say how a trace is read."""

import codecs
from collections import defaultdict
from collections.abc import Mapping, Set
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from ..errors import unknown
from ..helpers.files import plain
from ..helpers.limits import MAX_LEAVES, MAX_REQUESTS
from ..helpers.settings import BYTE_UNITS, Count, Settings, quantity

ROLES = (
    *("item", "host", "query", "disk", "time", "date", "size", "total", "range", "range_end"),
    *("leaf", "client", "method", "status", "operation", "count"),
)

Value = str | int | float | bool  # of a column, in `where`


def _columns(value: Any) -> dict[str, Any] | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = value.split(",")
    if isinstance(value, list | tuple):
        places = defaultdict(list)
        for at, role in enumerate(value, 1):
            if role not in ("", "-", "_"):
                places[str(role).strip().lower()].append(at)
        if any(len(found) > 1 for role, found in places.items() if role != "item"):
            raise ValueError("names a role twice")
        value = places
    if not isinstance(value, Mapping):
        raise ValueError(f'expected a table such as {{item = "url", time = 1}}, not {value!r:.60}')
    columns = {str(role).strip().lower(): column for role, column in value.items()}
    for role in columns.keys() - set(ROLES):
        raise unknown("role", role, ROLES)
    return {role: _column(role, column) for role, column in columns.items()}


def _column(role: str, value: Any) -> str | int | bool | list[str | int]:
    if value is None or value is False or value == "":
        return False
    parts = list(value) if isinstance(value, list | tuple) else [value]
    if not parts or not all(
        (isinstance(part, str) and part) or (type(part) is int and part >= 1) for part in parts
    ):
        raise ValueError(
            f"{role} must be a column's name, its position counted from 1, or false; "
            f"not {value!r:.60}"
        )
    if len(parts) > 1 and role != "item":
        raise ValueError(f"only the item may have several columns, and not the {role}")
    return parts if len(parts) > 1 else parts[0]


def _where(value: Any) -> dict[str, list[Value]] | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise ValueError(f'expected a table such as {{os = ["linux"]}}, not {value!r:.60}')
    conditions: dict[str, list[Value]] = {}
    for column, wanted in value.items():
        if isinstance(wanted, Mapping) and wanted:  # TOML reads a dotted name as nested tables
            conditions |= _where({f"{column}.{key}": v for key, v in wanted.items()}) or {}
            continue
        values = plain(sorted(wanted, key=str) if isinstance(wanted, Set) else wanted)
        values = values if isinstance(values, list) else [values]
        values = [v.isoformat() if type(v) is date else v for v in values]
        if not values or not all(isinstance(v, Value) and v == v for v in values):
            raise ValueError(
                f"{column} needs a list of texts, numbers, true or false, not {wanted!r:.60}"
            )
        conditions[str(column)] = values
    return conditions or None


def _share(value: Any) -> float:
    amount, unit = quantity(value)
    share = amount / 100 if unit == "%" else amount
    if unit not in ("", "%") or share > 1:
        raise ValueError(f'expected a share from 0 to 1, such as 0.1 or "10%", not {value!r}')
    return share


def _reads(value: Any) -> list[str] | None:
    if value is None:
        return None
    values = value if isinstance(value, list | tuple) else str(value).split(",")
    if not values or not all(isinstance(v, str | int) and str(v).strip() for v in values):
        raise ValueError(f'expected operations such as ["get", 0], not {value!r:.60}')
    return [str(value).strip() for value in values]


def _bytes(value: Any) -> float:
    amount, unit = quantity(value)
    if unit not in BYTE_UNITS or amount <= 0:
        raise ValueError(f'expected a size such as "50 GB", not {value!r:.60}')
    return amount * BYTE_UNITS[unit]


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # unlike a look-up, this refuses codecs that are not for text
    except (LookupError, ValueError):
        raise ValueError(f'unknown encoding {name!r}; try "cp1252", "gbk" or "utf-16"') from None
    return codecs.lookup(name).name


Share = Annotated[float, BeforeValidator(_share)]


class ReadOptions(Settings):
    """Keys of a trace's `[workload]` table, and keywords of `read_trace`. See docs/traces.md."""

    format: str | None = None
    columns: Annotated[Any, PlainValidator(_columns)] = None
    files: Literal["sequence", "per-leaf"] = "sequence"
    where: Annotated[Any, PlainValidator(_where)] = None
    busiest_leaves: Annotated[Count, Field(ge=1, le=MAX_LEAVES)] | None = None
    sample: Share = Field(default=1.0, gt=0)
    requests: Annotated[Count, Field(ge=1, le=MAX_REQUESTS)] | None = None
    delimiter: Annotated[str, Field(min_length=1, pattern=r'^[^\r\n"]+$')] | None = None
    decimal: Literal[".", ","] | None = None
    time_format: str | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    max_unreadable: Share | None = None
    reads: Annotated[Any, PlainValidator(_reads)] = None
    max_unpacked: Annotated[float, BeforeValidator(_bytes)] | None = None
