"""The base of every table of settings, and the kinds of value that they share."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError

from ..errors import InputError, unknown
from .limits import MAX_QUANTITY

BYTE_UNITS = {"": 1, "b": 1, "byte": 1, "bytes": 1} | {
    f"{prefix}{suffix}": base**power
    for power, prefix in enumerate("kmgtp", start=1)
    for suffix, base in (("b", 1000), ("ib", 1024))
}


class Settings(BaseModel):
    """A frozen table that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, table: object, section: str) -> Self:
        """Validate `table`, or raise an `InputError` that names the key and its `section`."""
        if not isinstance(table, Mapping):
            raise InputError(f"{section} must be a table of keys, not {table!r}")
        values = with_known_keys(table, cls.model_fields, f"{section}.")
        for key, value in values.items():
            if key not in cls.model_fields:
                raise unknown(
                    "key", f"{section}.{key}", (f"{section}.{k}" for k in cls.model_fields)
                )
            if get_origin(choices := cls.model_fields[key].annotation) is Literal:
                values[key] = known_spelling(value, get_args(choices))
        try:
            return cls.model_validate(values)
        except ValidationError as failure:
            error = failure.errors()[0]
            key = ".".join([section, *map(str, error["loc"][:1])])
            if error["type"] == "value_error":
                raise InputError(f"{key}: {error['ctx']['error']}") from None
            if error["type"] == "missing":
                raise InputError(f"{key} is required") from None
            reason = error["msg"].removeprefix("Input ")
            raise InputError(f"{key}: {reason}, not {error['input']!r:.60}") from None


def known_spelling(word: Any, known: Collection[Any]) -> Any:
    """The entry of `known` that differs from `word` only in case, spaces or hyphens; or `word`."""
    if not isinstance(word, str) or word in known:
        return word
    return next((entry for entry in known if _folded(str(entry)) == _folded(word)), word)


def with_known_keys(
    table: Mapping[Any, Any], known: Collection[str], prefix: str
) -> dict[Any, Any]:
    """`table` with its keys spelled as in `known`. `prefix` goes before a key in messages."""
    respelled = {}
    for key, value in table.items():
        if (key := known_spelling(key, known)) in respelled:
            raise InputError(f"{prefix}{key} is given twice, in two spellings")
        respelled[key] = value
    return respelled


def _folded(word: str) -> str:
    return re.sub(r"[-\s]", "_", unicodedata.normalize("NFKC", word).strip().casefold())


def quantity(value: object) -> tuple[float, str]:
    """Split 5, "1 TB" or "1%" into a non-negative number and a lower-case unit."""
    number, unit = value, ""
    if isinstance(value, str):
        # A comma is a decimal mark only where it cannot be one between thousands.
        text = re.sub(r"(?<=\d),(?=\d\d?(?!\d))", ".", value.strip().lower())
        if match := re.fullmatch(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*([a-z%]*)", text):
            number, unit = float(match[1]), match[2]
        elif "," in value:
            raise ValueError(f"{value!r} is ambiguous; use a decimal point and no separators")
    if isinstance(number, bool) or not isinstance(number, int | float | np.integer | np.floating):
        raise ValueError(f"expected a number, not {value!r:.60}")
    if not 0 <= number <= MAX_QUANTITY:
        raise ValueError(f"must be a number from 0 to {MAX_QUANTITY:g}, not {value!r:.60}")
    return float(number), unit


def number(value: object) -> float:
    amount, unit = quantity(value)
    if unit:
        raise ValueError(f"expected a plain number, not {value!r}")
    return amount


def number_or_inf(value: object) -> float:
    return math.inf if str(value).strip().lower() in ("inf", "infinity") else number(value)


def size(value: object) -> float:
    amount, unit = quantity(value)
    if unit not in BYTE_UNITS:
        raise ValueError(f"unknown unit in {value!r}; use B, kB, MB, GB, TB, PB or KiB to PiB")
    if not 0 < amount * BYTE_UNITS[unit] <= MAX_QUANTITY:
        raise ValueError(f"must be above 0 and at most {MAX_QUANTITY:g} bytes, not {value!r}")
    return amount * BYTE_UNITS[unit]


def each(parse: Callable[[Any], Any], single: bool = False) -> Callable[[Any], Any]:
    """Extend `parse` to a list of values; `single` allows one bare value too."""

    def parse_all(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) and value.ndim == 0 else value
        if isinstance(value, list | tuple | np.ndarray) and len(value):
            return [parse(entry) for entry in value]
        if single:
            return parse(value)
        raise ValueError(f"expected a list of at least one value, not {value!r:.60}")

    return parse_all


def per_leaf(value: Any, leaves: int, key: str) -> list[Any]:
    """One value for each leaf, from a list of that length or from a value that all share."""
    if not isinstance(value, list):
        return [value] * leaves
    if len(value) != leaves:
        there = "cluster.leaves is" if key.startswith("cluster") else "the number of leaves is"
        raise InputError(f"{key} has {len(value)} entries, but {there} {leaves}")
    return value


Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(number)]
Size = Annotated[float, BeforeValidator(size)]
PerLeaf = Annotated[Any, PlainValidator(each(number, single=True))]
