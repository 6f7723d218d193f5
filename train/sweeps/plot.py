"""A sweep's scores along its first swept setting."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..report.drawing import MARKERS, legend, line_styles, picture, short
from ..results.statistics import interval
from ..results.sweep_data import SweepData
from .grid import described, text_of

PANELS_ACROSS = 3
MAX_PANELS = 24
LOG_SPAN = 20  # values that span this factor get a logarithmic axis


def plot(sweep: SweepData) -> bytes:
    """A panel for the interquartile mean and one for each scenario, for all other settings."""
    along, values = next(iter(sweep.grid.items()), ("scenario", sweep.scenarios))
    panels = _panels(sweep)
    shown = panels[:MAX_PANELS]
    columns = 2 if len(shown) == 4 else min(PANELS_ACROSS, len(shown))
    rows, styles = math.ceil(len(shown) / columns), line_styles(sweep.policies)

    def draw(figure: Figure) -> None:
        named: dict[str, Artist] = {}
        for index, (title, bands) in enumerate(shown):
            axes = figure.add_subplot(rows, columns, index + 1)
            x = _positions(axes, values)
            order = np.argsort(x)
            for number, (policy, style) in enumerate(styles.items()):
                middle, low, high = bands[order, number].T
                line: dict[str, Any] = {**style, "marker": MARKERS[number % len(MARKERS)]}
                at = x[order]
                if not sweep.grid:  # scenarios lie along no axis, so each gets a row of dots
                    line["linestyle"], at = "", at + 0.6 * ((number + 0.5) / len(styles) - 0.5)
                [named[policy]] = axes.plot(at, middle, markersize=4, **line)
                axes.vlines(at, low, high, color=style["color"], alpha=0.3, linewidth=4)
            axes.set(title=title, xlabel=along, ylabel=sweep.score.replace("_", " "))
        heading = f"Bars are {sweep.confidence:.0%} intervals" if len(sweep.seeds) > 1 else "1 seed"
        if len(panels) > len(shown):
            heading += f"; the first {len(shown)} of {len(panels):,} panels"
        figure.suptitle(heading, x=0.99, ha="right", fontsize=8)
        legend(figure, named, legend_columns)

    width = max(6.4, 4.2 * columns)
    legend_columns = int(width / (0.7 + 0.075 * max(len(short(p)) for p in sweep.policies)))
    height = 3.2 * rows + 0.4 + 0.22 * math.ceil(len(styles) / legend_columns)
    return picture(draw, (width, height), "png")


def _panels(sweep: SweepData) -> list[tuple[str, np.ndarray]]:
    """Each panel's title and its `[x, policy]` table of middles, lows and highs."""
    scores = np.array([row[sweep.score] for row in sweep.rows], dtype=float)
    means = np.array(
        [
            [seeds.mean(), *(interval(seeds) or (np.nan, np.nan))]
            for seeds in scores.reshape(-1, len(sweep.seeds))
        ]
    )
    if not sweep.grid:
        return [("Mean over seeds", means.reshape(len(sweep.scenarios), -1, 3))]

    along, *others = sweep.grid
    shape = (len(sweep.grid[along]), -1, len(sweep.policies), 3)
    tables = list(zip(sweep.scenarios, means.reshape(len(sweep.scenarios), *shape), strict=True))
    if len(sweep.scenarios) > 1:
        summary = [[row[key] for key in ("iqm", "low", "high")] for row in sweep.summary]
        tables.insert(0, ("Interquartile mean", np.array(summary, dtype=float).reshape(shape)))
    points = list(itertools.product(*(sweep.grid[key] for key in others)))
    return [
        (
            "\n".join(
                short(line, 44)
                for line in [name, *described(dict(zip(others, point, strict=True)))]
            ),
            table[:, index],
        )
        for name, table in tables
        for index, point in enumerate(points)
    ]


def _positions(axes: Axes, values: list[Any]) -> np.ndarray:
    """Numbers stand where they belong, and anything else at equal steps."""
    x = np.arange(len(values), dtype=float)
    if all(type(value) in (int, float) for value in values):
        x = np.array(values, dtype=float)
        if 0 < LOG_SPAN * x.min() <= x.max():
            axes.set_xscale("log")
            axes.minorticks_off()
    step = math.ceil(len(values) / 12)
    labels = [short(text_of(value), 24) for value in values[::step]]
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(labels)) > 36 else {}
    axes.set_xticks(x[::step], labels, **slant)
    axes.margins(x=0.08)
    return x
