"""Capacities as the user states them, and in the workload's own unit of size."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..helpers.limits import MAX_QUANTITY
from ..helpers.settings import BYTE_UNITS, quantity


def capacity(value: Any) -> float | str:
    amount, unit = quantity(value)
    if unit not in (*BYTE_UNITS, "%", "item", "items"):
        raise ValueError(f'unknown unit in {value!r}; write a number, "1 TB", "500 items" or "1%"')
    return value if unit else amount


def in_size_units(stated: Iterable[Any], sizes: np.ndarray, scale: float) -> np.ndarray:
    """For a catalogue of `sizes`, which is a share `scale` of the user's own."""
    units = {name: factor * scale for name, factor in BYTE_UNITS.items()}
    units |= dict.fromkeys(("item", "items"), sizes.mean() * scale) | {"%": sizes.sum() / 100}
    amounts = [amount * units[unit] for amount, unit in map(quantity, stated)]
    return np.minimum(amounts, MAX_QUANTITY)
