"""The lines of savings against capacity."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..results.comparison_data import ComparisonData, Point, Result, along_curve
from ..results.table import as_typed, capacity_name
from .drawing import MARKERS, line_styles, short
from .lines import OPTIMUM, Lines

LETTERS_ACROSS = 66  # of tick labels, that fit under a plot of full width
REFERENCE_DASHES = {"lp-optimal": "--"}


def curve_lines(comparison: ComparisonData) -> Lines:
    """A policy has the colour that it has in the other charts."""
    sizes = [point["size"] for point in comparison.curve]
    along, opponent = along_curve(comparison), comparison.opponent
    curves = {label: {"curve": _curve(sizes, results)} for label, results in along.items()}
    references = [label for label in along if any("is_bound" in (r or {}) for r in along[label])]
    styles: dict[str, dict[str, Any]] = line_styles(
        label for label in along if label != opponent and label not in references
    )
    for index, style in enumerate(styles.values()):  # lines often coincide, and shapes still show
        style |= {"marker": MARKERS[index % len(MARKERS)], "markersize": 5.5, "fillstyle": "none"}
    for label in references:
        styles[label] = OPTIMUM | {"linestyle": REFERENCE_DASHES.get(label, ":")}
    set_up_axes = partial(_capacity_axes, comparison.curve, capacity_name(comparison))
    return Lines(curves, "curve", opponent, styles, set_up_axes)


def _curve(sizes: list[float], results: list[Result | None]) -> list[Any]:
    """What is missing is NaN, which leaves a gap."""
    savings = [result["savings"] if result else math.nan for result in results]
    intervals = [(result or {}).get("savings_interval") or [math.nan] * 2 for result in results]
    return [sizes, savings, *zip(*intervals, strict=True)]


def _capacity_axes(points: list[Point], name: str, axes: Axes) -> tuple[str, str]:
    """A logarithmic axis, marked with the capacities as typed, where they fit."""
    sizes = [point["size"] for point in points]
    axes.set_xscale("log")
    places = np.log(sizes)
    place = axes.get_subplotspec()
    letter = np.ptp(places) * (place.get_geometry()[1] if place else 1) / LETTERS_ACROSS
    labels, free_from = [], -math.inf
    for middle, point in zip(places, points, strict=True):
        label = short(as_typed(point["capacity"]), 16)
        half = letter * (len(label) + 2) / 2
        if fits := middle - half >= free_from:
            free_from = middle + half
        labels.append(label if fits else "")
    axes.set_xticks(sizes, labels)
    axes.minorticks_off()
    return name, "savings"
