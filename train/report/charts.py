"""The charts of a comparison."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter, SymmetricalLogLocator

from ..results.comparison_data import SOURCES, ComparisonData, Result, along_curve
from ..results.table import channel_cells, curve_title, savings_meaning, title
from .capacity_curve import curve_lines
from .channel_chart import draw_channels
from .drawing import COLOURS, FAINT, INK, MUTED, WIDTH, Canvas, legend, line_styles, picture, short
from .lines import Lines
from .network_charts import NetworkCharts

VERDICT_COLOURS = {"better": "#009E73", "worse": "#D55E00"}
PLACE_COLOURS = ("#0b4f7c", "#3f94c9", "#a5d2ec", FAINT)
CLUSTER_PLACES = ("own leaf", "peer", "parent", "root")
NETWORK_PLACES = ("own node", "off-path cache", "on-path cache", "origin")

Results = dict[str, Result]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    height: float
    draw: Callable[[Canvas], None]
    wide: bool = False  # whether it takes both columns


def charts(comparison: ComparisonData) -> list[Chart]:
    """The charts for which the results have data."""
    results, opponent = comparison.results, comparison.opponent
    served, over_time, copies = (
        {label: result for label, result in results.items() if key in result}
        for key in ("misses", "savings_over_time", "copies_by_rank")
    )
    styles = line_styles(label for label in served if label != opponent)
    caption = "The share of the no-cache cost that each policy saved"
    caption += f"{savings_meaning(comparison)}."
    if any(result.get("savings_interval") for result in results.values()):
        caption += f" Bars are {comparison.confidence:.0%} intervals over"
        caption += f" {comparison.intervals_over}; verdicts use paired differences instead."
    found = []
    if results:
        found.append(
            Chart("Savings", caption, _rows_height(results), partial(_savings, comparison))
        )
    if channel_cells(comparison):
        caption = (
            "Savings are net of the messages' price. The lines are the strongest rules without a "
            "channel. A gain that survives scrambling does not come from the messages."
        )
        draw = partial(draw_channels, comparison)
        found.append(Chart("Savings against control bytes", caption, 3.5, draw))
    if served:
        caption = "The share of the scored requests that each place served."
        places = NETWORK_PLACES if comparison.on_network else CLUSTER_PLACES
        draw = partial(_served, served, comparison.requests, places)
        found.append(Chart("Where requests were served", caption, _rows_height(served), draw))
    if over_time:
        caption = "Savings in equal intervals of the scored requests."
        lines = Lines(over_time, "savings_over_time", opponent, styles, _time_axes)
        found.append(Chart("Savings over time", caption, lines.height, lines.draw))
    if copies:
        caption = "Copies at the end, averaged over items of similar popularity."
        if "lp-optimal" not in copies:
            caption += " Add lp-optimal to the policies to see the optimum's."
        lines = Lines(copies, "copies_by_rank", "lp-optimal", styles, _rank_axes)
        found.append(Chart("Copies by popularity", caption, lines.height, lines.draw))
    return found + _network_charts(comparison)


def _network_charts(comparison: ComparisonData) -> list[Chart]:
    network, found = NetworkCharts(comparison), []
    for label in network.labels:
        name = short(label) + " (tuned Local-Greedy)" * (label == comparison.opponent)
        caption = (
            f"Savings: {comparison[label]['savings']:.1%}. A link's width shows its load, on one "
            "scale for all policies. Each cache shows what it holds at the end. Upstream means on "
            "its route to the origin."
        )
        draw = partial(network.draw_map, label)
        found.append(
            Chart(f"The network under {name}", caption, network.height, draw, network.wide)
        )
    if found:
        caption = "What each cache saved by serving, minus its writes. These sum to the savings."
        found.append(Chart("Savings by cache", caption, 3.0, network.draw_savings, wide=True))
    return found


def curve_chart(comparison: ComparisonData) -> Chart | None:
    if not along_curve(comparison):
        return None
    caption = f"Bars are {comparison.confidence:.0%} intervals over {comparison.intervals_over}."
    lines = curve_lines(comparison)
    return Chart(curve_title(comparison), caption, lines.height + 0.5, lines.draw)


def overview(comparison: ComparisonData) -> bytes:
    """Every chart at the scenario's own capacity, in one PNG."""
    return _png(comparison, charts(comparison))


def curve_picture(comparison: ComparisonData) -> bytes:
    return _png(comparison, [chart] if (chart := curve_chart(comparison)) else [])


def _png(comparison: ComparisonData, found: list[Chart]) -> bytes:
    columns = 2 if len(found) > 1 else 1
    rows: list[list[Chart]] = []
    for chart in found:
        if not rows or len(rows[-1]) == columns or chart.wide or rows[-1][0].wide:
            rows.append([])
        rows[-1].append(chart)
    heights = [max(chart.height for chart in row) + 0.6 for row in rows] or [1]

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
        figure.suptitle(short(title(comparison), 64 * columns), fontsize=12)
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights, wspace=0.04)
        for index, row in enumerate(rows):
            for column, chart in enumerate(row):
                part = figure.add_subfigure(grid[index, :] if chart.wide else grid[index, column])
                x = 0.01 / (1 + chart.wide)
                part.suptitle(chart.title, x=x, ha="left", fontsize=10.5, fontweight="bold")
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
            kind, style = "reference value", {"color": INK, "marker": "D", "mfc": "white"}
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


def _served(results: Results, requests: int, places: tuple[str, ...], canvas: Canvas) -> None:
    axes, bars = _rows(canvas, results), dict[str, Artist]()
    left = np.zeros(len(results))
    for source, place, colour in zip(SOURCES, places, PLACE_COLOURS, strict=True):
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
