"""Names, numbers and coordinates, from whatever a file or a program has stored."""

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

Place = tuple[float, float]  # longitude and latitude, in degrees

LATITUDES = ("latitude", "lat")
LONGITUDES = ("longitude", "lon", "lng", "long")

# Controls would reach terminals and SVG files, and half a surrogate pair cannot be written at all.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?(\d++(\.\d*+)?|\.\d++)([eE][-+]?\d++)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def as_name(value: object) -> str:
    """One line of text, the same however its accents and spaces were typed."""
    text = _UNPRINTABLE.sub("\ufffd", " ".join(str(value).split()))
    return unicodedata.normalize("NFC", text)


def as_number(value: object) -> float | None:
    """None for what is no finite number, and for "1,234", whose comma could mean two things."""
    if isinstance(value, str):
        value = _from_text(value)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return None
    try:
        return number if math.isfinite(number := float(value)) else None
    except (OverflowError, ValueError):
        return None


def _from_text(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        if _UNCLEAR.fullmatch(text):
            return None
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def numbers_among(attributes: Mapping[Any, Any]) -> dict[str, float]:
    numbers = ((key, as_number(value)) for key, value in attributes.items())
    return {as_name(key): number for key, number in numbers if number is not None}


def lowered(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in attributes.items()}


def place_of(attributes: Mapping[str, Any]) -> Place | None:
    """From `lowered` attributes. None unless both coordinates are there, and on the globe."""
    east, north = _degrees(attributes, LONGITUDES, 180), _degrees(attributes, LATITUDES, 90)
    return None if east is None or north is None else (east, north)


def is_internal(attributes: Mapping[str, Any]) -> bool | None:
    """From `lowered` attributes, or None if they do not say.

    The Topology Zoo marks a node of another network `Internal 0`, and a junction `hyperedge 1`.
    """
    internal, junction = (_flag(attributes.get(key)) for key in ("internal", "hyperedge"))
    return False if junction else internal


def _flag(value: object) -> bool | None:
    flags = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}
    return flags.get(str(value).strip().lower())


def as_point(value: object) -> Place | None:
    """Two finite numbers, or None."""
    x, y = map(as_number, value) if isinstance(value, list) and len(value) == 2 else (None, None)
    return None if x is None or y is None else (x, y)


def _degrees(attributes: Mapping[str, Any], keys: tuple[str, ...], most: float) -> float | None:
    for value in (attributes[key] for key in keys if key in attributes):
        # No coordinate has thousands, so a comma is a decimal mark.
        degrees = as_number(value.replace(",", ".") if isinstance(value, str) else value)
        if degrees is not None and abs(degrees) <= most:
            return degrees
    return None
