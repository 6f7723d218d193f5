"""The picture of a network: links that widen with their loads, and pies of what caches hold."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import FancyBboxPatch

from .labels import FONT, labels, text_width
from .layout import NO_CACHE, ORIGIN, Layout
from .network_map import NetworkMap

INK, MUTED, IDLE = "#243040", "#5f6b7a", "#a3afbf"
SHADES = LinearSegmentedColormap.from_list("loads", ["#c3ccd7", "#93a1b4", "#6c7c93"])
COPIES = {
    "sole copies": "#2f6db5",
    "also elsewhere": "#f5bd5c",
    "also upstream": "#d2572b",
    "free": "#e9edf2",
}
KEY_HEIGHT = 44  # points, under the layout
THINNEST = 0.35
MAX_LINKS = 4_000  # the busiest; more would only be a grey area
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "family": [FONT, "sans-serif"]}


def draw_network(
    axes: Axes,
    network: NetworkMap,
    layout: Layout,
    loads: np.ndarray,
    fill: np.ndarray,
    heaviest: float,
) -> None:
    """Draw on axes of about `layout.width` by `layout.height + KEY_HEIGHT` points.

    Args:
        loads: each link's and last the origin's, as shares of the bytes requested.
        fill: as `cache_fill` gives it.
        heaviest: the load of the widest link. Pictures that are to be compared share it.
    """
    axes.set(xlim=(0, layout.width), ylim=(-KEY_HEIGHT, layout.height), aspect="equal")
    axes.set_axis_off()
    heaviest = heaviest or 1.0
    widest = max(4.5, 0.75 * layout.radius)
    _draw_links(axes, network, layout, loads / heaviest, widest)
    _draw_nodes(axes, layout.at[:-1], layout.half[:-1], fill, np.array(network.capacity) > 0)
    _draw_origin(axes, layout.at[-1])
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.75}
    for text, centre, size in labels(network, layout):
        _write(axes, centre, text, size, ha="center", bbox=backing)
    _draw_cache_key(axes, layout.width / 2 - 16j, 0 in network.capacity)
    _draw_link_key(axes, layout.width / 2 - 34j, heaviest, widest, not loads.all())


def _draw_links(
    axes: Axes, network: NetworkMap, layout: Layout, loads: np.ndarray, widest: float
) -> None:
    shown = np.argsort(loads, kind="stable")[-MAX_LINKS:]
    lines = layout.at[network.ends_with_origin[shown]]
    if layout.layered:  # upright at both ends, so that a wide fan does not run through its layer
        lower, upper = np.take_along_axis(lines, lines.imag.argsort(axis=1), axis=1).T[..., None]
        along, rise = np.linspace(0, 1, 17), upper - lower
        across = along**2 * (3 - 2 * along)
        lines = lower + rise.real * across + 1j * rise.imag * (1.5 * along - 0.5 * across)
    _draw_lines(axes, lines, loads[shown], widest)


def _draw_lines(axes: Axes, lines: np.ndarray, loads: np.ndarray, widest: float) -> None:
    """`loads` are shares of the heaviest."""
    idle, busy = [*_xy(lines[loads == 0])], [*_xy(lines[loads > 0])]
    dotted = (0, (2.5, 3.5))
    axes.add_collection(LineCollection(idle, colors=IDLE, linewidths=0.6, linestyles=[dotted]))
    weights = np.sqrt(loads[loads > 0])  # or all but a few links would be hairlines
    widths = np.maximum(THINNEST, widest * weights)
    axes.add_collection(
        LineCollection(busy, colors=SHADES(weights), linewidths=widths, gid="loads")
    )


def _draw_nodes(
    axes: Axes, at: np.ndarray, half: np.ndarray, fill: np.ndarray, caches: np.ndarray
) -> None:
    bounds = np.column_stack([np.zeros(len(at)), fill.cumsum(axis=1), np.ones(len(at))]).clip(0, 1)
    discs = half.real == half.imag
    _draw_rings(axes, at[caches & discs], half.real[caches & discs], "white", 1.6)
    for kind, colour in enumerate(COPIES.values()):
        shapes = [
            _xy(at[node] + (_wedge if discs[node] else _band)(half[node], start, stop))
            for node, (start, stop) in enumerate(bounds[:, kind : kind + 2])
            if caches[node] and stop - start > 1e-6
        ]
        axes.add_collection(
            PolyCollection(shapes, facecolors=colour, linewidths=0, zorder=3, snap=False)
        )
    _draw_rings(axes, at[~caches], half.real[~caches], INK, 0.28 * half.real[~caches])


def _draw_rings(axes: Axes, at: np.ndarray, radii: np.ndarray, colour: str, widths: Any) -> None:
    rings = [*_xy(at[:, None] + radii[:, None] * np.exp(2j * np.pi * np.linspace(0, 1, 25)))]
    axes.add_collection(
        PolyCollection(rings, facecolors="white", edgecolors=colour, linewidths=widths, zorder=2.5)
    )


def _wedge(half: complex, start: float, stop: float) -> np.ndarray:
    """Clockwise from the top."""
    turns = np.linspace(start, stop, 2 + int((stop - start) * (12 + 3 * half.real)))
    return np.append(half.real * 1j * np.exp(-2j * np.pi * turns), 0)


def _band(half: complex, start: float, stop: float) -> np.ndarray:
    """Upward from the bottom."""
    heights = half.imag * (2 * np.array([start, start, stop, stop]) - 1)
    return half.real * np.array([-1, 1, 1, -1]) + 1j * heights


def _draw_origin(axes: Axes, at: complex) -> None:
    corner, style = at - ORIGIN, "round,pad=0,rounding_size=4"
    size = 2 * ORIGIN.real, 2 * ORIGIN.imag
    box = FancyBboxPatch((corner.real, corner.imag), *size, style, color=INK, zorder=4)
    axes.add_patch(box)
    _write(axes, at, "origin", 8.5, ha="center", color="white", weight="bold")


def _draw_cache_key(axes: Axes, middle: complex, has_bare_nodes: bool) -> None:
    spots = _draw_key_texts(axes, middle, [*COPIES, *["no cache"] * has_bare_nodes], 9)
    discs = [_xy(at + _wedge(4.5, 0, 1)) for at in spots[: len(COPIES)]]
    axes.add_collection(PolyCollection(discs, facecolors=[*COPIES.values()], linewidths=0))
    _draw_rings(axes, spots[len(COPIES) :], np.array([NO_CACHE]), INK, 0.9)


def _draw_link_key(
    axes: Axes, middle: complex, heaviest: float, widest: float, has_idle_links: bool
) -> None:
    round_loads = np.outer(10 ** (np.ceil(np.log10(heaviest)) - [3, 2, 1, 0]), [1, 2, 5]).ravel()
    loads = np.r_[[0] * has_idle_links, round_loads[round_loads <= heaviest][-5::2]]
    texts = [f"{100 * load:.3g}%" if load else "unused" for load in loads]
    spots = _draw_key_texts(axes, middle, [*texts[:-1], f"{texts[-1]} of the bytes requested"], 20)
    _draw_lines(axes, spots[:, None] + [-10, 10], loads / heaviest, widest)


def _draw_key_texts(axes: Axes, middle: complex, texts: list[str], sample: float) -> np.ndarray:
    """A centred row. Returns the centre of each text's sample, which is `sample` wide."""
    widths = np.array([sample + 16 + text_width(text, 8) for text in texts])
    starts = middle + 6 + widths.cumsum() - widths - widths.sum() / 2
    for start, text in zip(starts, texts, strict=True):
        _write(axes, start + sample + 4, text, 8, color=MUTED)
    return starts + sample / 2


def _write(axes: Axes, at: complex, text: str, size: float, **style: Any) -> None:
    style = {"color": INK, "va": "center_baseline", "zorder": 5, **PLAIN, **style}
    axes.text(at.real, at.imag, text, size=size, in_layout=False, **style)


def _xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
