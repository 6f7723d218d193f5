"""The pictures of `bench`: the ranking with its profiles, and the learning curves."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from ..report.drawing import INK, MUTED, legend, line_styles, picture, short
from .bench_data import BenchData, validation_anchors
from .entries import RULE

LOWEST_SCORE = -3.0  # that the ranking shows: a failure would dwarf all else
MOST_ABOVE_BEST = 2.0  # and so would an interval from two seeds that disagree
PANELS_ACROSS = 4
MOST_PROFILES = 6  # of shipped results, the best first

Styles = dict[str, dict[str, Any]]
Track = dict[str, Any]


def ranking_picture(bench: BenchData) -> bytes:
    """A row of three panels for each track."""
    tracks = {name: one for name, one in bench._rankings().items() if one["ranking"]}
    heights = [max(2.6, 0.9 + 0.26 * len(one["ranking"])) for one in tracks.values()] or [2.6]
    styles = _styles(bench)

    def draw(figure: Figure) -> None:
        _heading(figure, bench)
        if not tracks:
            figure.text(0.5, 0.5, "A check counts in no ranking.", ha="center")
            return
        layout = {"width_ratios": (1, 0.8, 1.2), "height_ratios": heights}
        rows = figure.subplots(len(tracks), 3, squeeze=False, gridspec_kw=layout)
        named: dict[str, Artist] = {}
        for (name, track), (means, chances, shares) in zip(tracks.items(), rows, strict=True):
            labels = [row["policy"] for row in track["ranking"]]
            _means(means, track, labels, styles)
            means.set_ylabel(name, weight="bold")
            _chances(chances, track, labels, styles)
            drawn = {*labels[:MOST_PROFILES], *bench.policies, RULE}
            named |= _profiles(shares, track, [one for one in labels if one in drawn], styles)
        legend(figure, named, 6)

    return picture(draw, (11, 1.2 + sum(heights)), "png")


def _means(axes: Axes, track: Track, labels: list[str], styles: Styles) -> None:
    rows = [[row[key] for key in ("iqm", "low", "high")] for row in track["ranking"]]
    _intervals(axes, labels, rows, styles)
    axes.set_yticks(range(len(labels)), [short(label, 28) for label in labels])
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set(title="Interquartile mean", xlabel="normalised score")
    axes.locator_params(axis="x", nbins=6)
    left, right = axes.get_xlim()
    axes.set_xlim(max(left, LOWEST_SCORE), min(right, rows[0][0] + MOST_ABOVE_BEST))
    for place, (mean, *_) in enumerate(rows):
        if mean < LOWEST_SCORE:
            axes.text(LOWEST_SCORE, place, f" ← {mean:.1f}", va="center", color=MUTED)


def _chances(axes: Axes, track: Track, labels: list[str], styles: Styles) -> None:
    unknown = dict.fromkeys(("probability", "low", "high"), math.nan)
    rows = [list(track["improvement"][label].get(RULE, unknown).values()) for label in labels]
    _intervals(axes, labels, rows, styles)
    axes.set_yticks(range(len(labels)), [])
    axes.axvline(0.5, color=INK, linewidth=0.8)
    axes.set(title="Probability of improvement", xlabel="over the strongest rule")
    axes.set_xlim(-0.05, 1.05)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _intervals(axes: Axes, labels: list[str], rows: list[list[float]], styles: Styles) -> None:
    for place, (label, (middle, low, high)) in enumerate(zip(labels, rows, strict=True)):
        axes.hlines(place, low, high, color=styles[label]["color"], alpha=0.35, linewidth=7)
        axes.plot(middle, place, "o", color=styles[label]["color"], markersize=4)
    axes.set_ylim(len(labels) - 0.5, -0.5)


def _profiles(axes: Axes, track: Track, labels: list[str], styles: Styles) -> dict[str, Artist]:
    thresholds, named = track["profiles"]["thresholds"], dict[str, Artist]()
    for label in labels:
        profile, style = track["profiles"]["policies"][label], styles[label]
        [named[label]] = axes.plot(thresholds, profile["share"], **style)
        band = profile["low"], profile["high"]
        axes.fill_between(thresholds, *band, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(title="Performance profile", xlabel="normalised score", ylabel="runs above it")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return named


def curves_picture(bench: BenchData) -> bytes:
    names = [name for track in bench._rankings().values() for name in track["tasks"]]
    columns = min(PANELS_ACROSS, len(names))
    rows, styles = math.ceil(len(names) / columns), _styles(bench)

    def draw(figure: Figure) -> None:
        _heading(figure, bench)
        named: dict[str, Artist] = {}
        for index, name in enumerate(names):
            named |= _curves(figure.add_subplot(rows, columns, index + 1), bench, name, styles)
        figure.supylabel("validation savings over the strongest rule's")
        legend(figure, named, 1 + columns)

    return picture(draw, (max(6, 2.9 * columns), 2.3 * rows + 1.1), "png")


def _curves(axes: Axes, bench: BenchData, name: str, styles: Styles) -> dict[str, Artist]:
    """A line for each seed. Validation is on what a learner trains on."""
    source, (rule, _) = bench.tasks[name]["trained_on"], validation_anchors(bench.tasks[name])
    named: dict[str, Artist] = {RULE: axes.axhline(1, **styles[RULE])}
    ends = [1.0]
    for label, entry in bench.tasks[name]["policies"].items():
        width, layer = (0.8, 2) if entry["shipped"] else (2.2, 3)
        weight: dict[str, Any] = {"linewidth": width, "zorder": layer, "alpha": 0.8}
        for seed, curve in enumerate(entry.get("curves", ())):
            requests, savings = np.transpose(curve)
            ratios = savings / rule[seed]
            [named[label]] = axes.plot(requests, ratios, **weight, **styles[label])
            ends.append(ratios[-1])
    axes.set_ylim(min(ends) - 0.05, max(ends) + 0.03)
    axes.set_xlim(0, bench.tasks[name]["requests"])
    where = "" if source == name else f" on {source}"
    axes.set(title=short(name, 40), xlabel=f"requests{where}")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.locator_params(axis="x", nbins=4)
    return named


def _styles(bench: BenchData) -> Styles:
    """Learners get the first colours, as they are in both pictures."""
    entries = (entry for task in bench.tasks.values() for entry in task["policies"].items())
    learners = sorted({label for label, entry in entries if "curves" in entry})
    rows = (row for track in bench._rankings().values() for row in track["ranking"])
    ranked = [row["policy"] for row in rows if row["policy"] != RULE]
    labels = dict.fromkeys(learners + ranked)
    return line_styles(labels) | {RULE: {"color": INK, "linestyle": "--"}}


def _heading(figure: Figure, bench: BenchData) -> None:
    text = f"Suite {bench.suite}. {bench.caveat or ''}"
    figure.suptitle(text, x=0.01, ha="left", fontsize=8, wrap=True)
