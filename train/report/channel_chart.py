"""Savings against control bytes, between the own view's rule and the cluster view's."""

from matplotlib.artist import Artist
from matplotlib.ticker import EngFormatter

from ..results.comparison_data import ComparisonData
from ..results.table import silent_rules
from .drawing import INK, MARKERS, MUTED, Canvas, legend, line_styles, short

ACROSS = ("axes fraction", "data")  # the coordinates of a line's label


def draw_channels(comparison: ComparisonData, canvas: Canvas) -> None:
    results = {label: one for label, one in comparison.results.items() if "control_bytes" in one}
    axes, named = canvas.subplots(), dict[str, Artist]()
    for view, label in silent_rules(comparison).items():
        savings = comparison[label]["savings"]
        axes.axhline(savings, color=MUTED, linewidth=1, linestyle="--")
        text = f"{view} view: {short(label, 24)}"
        axes.annotate(text, (0.01, savings), (0, 3), ACROSS, "offset points", color=MUTED, size=8)
    for index, (label, style) in enumerate(line_styles(results).items()):
        one, marker, colour = results[label], MARKERS[index % len(MARKERS)], style["color"]
        sent = one["control_bytes"] / comparison.requests
        if bounds := one.get("savings_interval"):
            axes.vlines(sent, *bounds, color=colour, linewidth=0.9)
        [named[label]] = axes.plot(sent, one["savings"], marker, color=colour)
        axes.plot(sent, one["scrambled_savings"], marker, color=colour, fillstyle="none")
    [named["scrambled"]] = axes.plot([], [], "o", color=INK, fillstyle="none")
    most = max(one["control_bytes"] for one in results.values()) / comparison.requests
    axes.set_xlim(0, 1.15 * most or 1)
    axes.margins(y=0.12)
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if most >= 1000 else "{x:g}")
    axes.set(xlabel="control bytes per request", ylabel="savings")
    legend(canvas, named, 3 if max(map(len, named)) <= 19 else 2)
