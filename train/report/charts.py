"""The four charts of a comparison."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter, SymmetricalLogLocator

from ..results.comparison_data import SOURCES, ComparisonData, Result
from ..results.table import title
from .drawing import COLOURS, FAINT, INK, MUTED, legend, line_styles, picture, short

WIDTH = 5.8  # of a chart, in inches
PANELS_ACROSS = 3  # where there are more lines than colours, and each gets a panel
VERDICT_COLOURS = {"better": "#009E73", "worse": "#D55E00"}
OPPONENT: dict[str, Any] = {"color": INK, "linewidth": 1.1}
OPTIMUM: dict[str, Any] = {"color": MUTED, "linestyle": "--"}
PLACES = {"own leaf": "#0b4f7c", "peer": "#3f94c9", "parent": "#a5d2ec", "root": FAINT}

Canvas = Figure | SubFigure
Results = dict[str, Result]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    height: float
    draw: Callable[[Canvas], None]


def charts(comparison: ComparisonData) -> list[Chart]:
    """Those for which the results hold something."""
    results, opponent = comparison.results, comparison.opponent
    served, over_time, copies = (
        {label: result for label, result in results.items() if key in result}
        for key in ("misses", "savings_over_time", "copies_by_rank")
    )
    styles = line_styles(label for label in served if label != opponent)
    caption = "The share of the no-cache cost that each policy saved."
    if any(result.get("savings_interval") for result in results.values()):
        caption += f" Bars are {comparison.confidence:.0%} intervals over"
        caption += f" {comparison.intervals_over}; verdicts rest on paired differences instead."
    found = [Chart("Savings", caption, _rows_height(results), partial(_savings, comparison))]
    if served:
        caption = "The share of the scored requests that each place served."
        draw = partial(_served, served, comparison.requests)
        found.append(Chart("Where requests were served", caption, _rows_height(served), draw))
    if over_time:
        caption = "Savings in equal stretches of the scored requests."
        lines = Lines(over_time, "savings_over_time", opponent, styles, _time_axes)
        found.append(Chart("Savings over time", caption, lines.height, lines.draw))
    if copies:
        caption = "Copies at the end, as means over items of like popularity."
        if "lp-optimal" not in copies:
            caption += " Add lp-optimal to the policies to see the optimum's."
        lines = Lines(copies, "copies_by_rank", "lp-optimal", styles, _rank_axes)
        found.append(Chart("Copies by popularity", caption, lines.height, lines.draw))
    return found


def overview(comparison: ComparisonData) -> bytes:
    """Every chart in one PNG."""
    found = charts(comparison)
    columns = min(2, len(found))
    rows = [found[first : first + columns] for first in range(0, len(found), columns)]
    heights = [max(chart.height for chart in row) + 0.6 for row in rows]

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
        figure.suptitle(short(title(comparison), 64 * columns), fontsize=12)
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights, wspace=0.04)
        for index, chart in enumerate(found):
            part = figure.add_subfigure(grid[divmod(index, columns)])
            part.suptitle(chart.title, x=0.01, ha="left", fontsize=10.5, fontweight="bold")
            chart.draw(part)

    return picture(draw, (WIDTH * columns, sum(heights) + 0.4), "png")


def _rows_height(results: Results) -> float:
    return 1.1 + 0.27 * len(results)


def _rows(canvas: Canvas, results: Results) -> Axes:
    """Axes with one row for each policy, from the top down."""
    axes = canvas.subplots()
    axes.set_yticks(range(len(results)), [short(label) for label in results], color=INK)
    axes.set_ylim(len(results) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return axes


def _savings(comparison: ComparisonData, canvas: Canvas) -> None:
    results = comparison.results
    axes, kinds = _rows(canvas, results), dict[str, Artist]()
    for row, (label, result) in enumerate(results.items()):
        if label == comparison.opponent:
            kind, style = "tuned Local-Greedy", {"color": INK}
            axes.axvline(result["savings"], color=INK, linewidth=0.7, linestyle=":")
        elif any(other.get("strongest_rule") == label for other in results.values()):
            kind, style = "strongest rule", {"color": COLOURS[-1], "marker": "s"}
            axes.axvline(result["savings"], color=COLOURS[-1], linewidth=0.7, linestyle=":")
        elif "is_bound" in result:
            kind, style = "yardstick", {"color": INK, "marker": "D", "markerfacecolor": "white"}
        elif result.get("difference_interval"):
            kind = result["verdict"]
            style = {"color": VERDICT_COLOURS.get(kind, MUTED)}
        else:
            kind, style = "policy", {"color": COLOURS[0]}
        if bounds := result.get("savings_interval"):
            axes.plot(bounds, [row, row], color=style["color"], marker="|", markersize=7)
        dot: dict[str, Any] = {"marker": "o", "markersize": 5, "linestyle": ""} | style
        [kinds[kind]] = axes.plot(result["savings"], row, **dot)
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(range(len(results)), [f"{r['savings']:.4f}" for r in results.values()])
    figures.tick_params(length=0, labelcolor=INK)
    figures.spines["right"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.set_xlabel("savings")
    legend(canvas, kinds, 4 if len(kinds) < 5 else 3)


def _served(results: Results, requests: int, canvas: Canvas) -> None:
    axes, bars = _rows(canvas, results), dict[str, Artist]()
    left = np.zeros(len(results))
    for source, (place, colour) in zip(SOURCES, PLACES.items(), strict=True):
        shares = np.array([result[source] for result in results.values()]) / requests
        if shares.any():
            drawn = axes.barh(range(len(results)), shares, 0.72, left, color=colour)
            labels = [f"{share:.0%}" if share >= 0.07 else "" for share in shares]
            ink = "white" if source in SOURCES[:2] else INK
            axes.bar_label(drawn, labels, label_type="center", color=ink, fontsize=8)
            bars[place], left = drawn[0], left + shares
    axes.set(xlim=(0, 1), xlabel="requests")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False)
    legend(canvas, bars, 4)


@dataclass(frozen=True)
class Lines:
    """Each policy's curve at `key`, beside that of `reference`."""

    results: Results
    key: str
    reference: str | None
    styles: dict[str, dict[str, Any]]
    dress: Callable[[Axes], tuple[str, str]]  # sets the scales, and names the two axes

    @property
    def panels(self) -> list[list[str]]:
        labels = [label for label in self.results if label != self.reference]
        return [[label] for label in labels] if len(self.styles) > len(COLOURS) else [labels]

    @property
    def height(self) -> float:
        return max(3.5, 0.8 + 1.15 * math.ceil(len(self.panels) / PANELS_ACROSS))

    def draw(self, canvas: Canvas) -> None:
        panels, named = self.panels, dict[str, Artist]()
        columns = min(PANELS_ACROSS, len(panels))
        rows, first = math.ceil(len(panels) / columns), None
        for index, labels in enumerate(panels):
            axes = canvas.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
            first = first or axes
            x_name, y_name = self.dress(axes)
            for label in labels:
                if len(panels) > 1:
                    self._plot(axes, label, color=COLOURS[0])
                    axes.set_title(short(label, 24), fontsize=8, pad=5)
                else:
                    named[label] = self._plot(axes, label, **self.styles.get(label, OPPONENT))
            if self.reference is not None and self.reference in self.results:
                style = OPTIMUM if self.reference == "lp-optimal" else OPPONENT
                named[self.reference] = self._plot(axes, self.reference, **style)
            lowest, leftmost = index + columns >= len(panels), index % columns == 0
            axes.tick_params(labelbottom=lowest, labelleft=leftmost)
            axes.set(xlabel=x_name * lowest, ylabel=y_name * leftmost)
        if named:
            legend(canvas, named, 3 if max(map(len, named)) <= 19 else 2)

    def _plot(self, axes: Axes, label: str, **style: Any) -> Artist:
        x, y = self.results[label][self.key]
        return axes.plot(x, y, marker="o" if len(x) == 1 else "", **style)[0]


def _time_axes(axes: Axes) -> tuple[str, str]:
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return "requests", "savings"


def _rank_axes(axes: Axes) -> tuple[str, str]:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))  # the default would be mathtext
    axes.set_yscale("symlog", linthresh=1)  # most items have one copy or none
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=[1, 2, 5]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    return "popularity rank", "copies"
