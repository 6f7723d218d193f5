"""A network as text or as a picture: what the caches hold, and where requests were served."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.cache_network import CacheNetwork
from ..helpers.interrupts import interrupt_held_back
from ..pictures.snapshot import NetworkSnapshot
from ..scenarios.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLACES = {"own leaf": "#1b7f6b", "peer": "#6cc3ac", "parent": "#9b8ad1", "root": "#b4bcc8"}
COPIES = {"sole copies": "#2f6db5", "duplicates": "#f0a63c", "free": "#e9edf2"}
INK, FAINT = "#243040", "#8a95a5"
BAR = 40  # characters
MOST_LABELS = 16


@dataclass(frozen=True)
class Snapshot:
    headline: str
    fill: np.ndarray  # [cache, kind of copy]: shares of its capacity; the parent, if any, is last
    held: list[int]
    served: dict[str, float]  # shares of the requests
    leaves: int
    linked: bool

    @property
    def has_parent(self) -> bool:
        return len(self.held) > self.leaves


def render(caches: CacheNetwork, network: Network, mode: str) -> str | np.ndarray:
    """Text for "ansi", and otherwise an RGB image. The counts include the warm-up."""
    if network.graph:
        snapshot = NetworkSnapshot.of(caches, network)
        return snapshot.text() if mode == "ansi" else snapshot.image()
    return (_text if mode == "ansi" else _picture)(_snapshot(caches))


def _snapshot(network: CacheNetwork) -> Snapshot:
    placement = network.placement()[: network.leaves + network.has_parent]
    sizes = network.items["size"]
    copies = np.bincount(np.concatenate(placement), minlength=len(sizes))
    taken = np.array([np.bincount(copies[items] > 1, sizes[items], 2) for items in placement])
    shares = taken / np.maximum(1, network.capacity[: len(placement), None])
    served = dict(zip(PLACES, network.served / max(1, network.now), strict=True))
    if not network.has_parent:
        del served["parent"]
    savings = network.saved / (network.uncached_cost or 1)
    return Snapshot(
        headline=f"{network.now:,} requests, {savings:.1%} of the cost saved",
        fill=np.column_stack([shares, 1 - shares.sum(axis=1)]),
        held=[len(items) for items in placement],
        served=served,
        leaves=network.leaves,
        linked=np.isfinite(network.link_cost[:, :-1]).sum() > network.leaves,
    )


def _text(snapshot: Snapshot) -> str:
    def line(name: str, cache: int) -> str:
        sole, filled = np.rint(BAR * snapshot.fill[cache, :2].cumsum()).astype(int)
        bar = ("#" * sole).ljust(filled, "=").ljust(BAR, ".")
        return f"{name:<12} [{bar}] {snapshot.held[cache]:,} items"

    lines = [snapshot.headline, f"{'root':<13}holds every item"]
    if snapshot.has_parent:
        lines.append(line("  parent", -1))
    lines += [line(f"    leaf_{leaf}", leaf) for leaf in range(snapshot.leaves)]
    lines.append(f"{'':<13}# sole copies   = duplicates   . free")
    places = ", ".join(f"{place} {share:.1%}" for place, share in snapshot.served.items())
    return "\n".join([*lines, f"served from  {places}"])


@interrupt_held_back()
def _picture(snapshot: Snapshot) -> np.ndarray:
    # matplotlib is slow to import. Without pyplot, no window opens and no figure is left behind.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(figure := Figure(figsize=(8, 4.8), dpi=100, facecolor="white"))
    axes = figure.add_axes((0.04, 0, 0.92, 1), xlim=(0, 100), ylim=(0, 100))
    axes.set_axis_off()
    axes.text(0, 94, snapshot.headline, size=11, weight="bold", color=INK)
    _draw_upstream(axes, snapshot)
    _draw_leaves(axes, snapshot)
    _draw_served(axes, snapshot)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _draw_upstream(axes: "Axes", snapshot: Snapshot) -> None:
    box = {"boxstyle": "round,pad=0.6", "facecolor": INK, "edgecolor": "none"}
    axes.text(50, 85, "root", color="white", weight="bold", ha="center", va="center", bbox=box)
    axes.vlines(50, 63, 85, color=FAINT, linewidth=1.2, zorder=0)
    if snapshot.has_parent:
        _draw_bar(axes, 38, 72, 24 * snapshot.fill[-1], list(COPIES.values()))
        label = f"parent\n{snapshot.held[-1]:,} items"
        axes.text(36.5, 72, label, size=8, color=INK, ha="right", va="center")
    for row, (kind, colour) in enumerate(COPIES.items()):
        _draw_key(axes, 87, 87 - 5 * row, kind, colour)


def _draw_leaves(axes: "Axes", snapshot: Snapshot) -> None:
    leaves, floor, top = snapshot.leaves, 31, 58
    pitch = min(16, 100 / leaves)
    centres = 50 + pitch * (np.arange(leaves) - (leaves - 1) / 2)
    heights = (top - floor) * snapshot.fill[:leaves].T
    bottoms = floor + heights.cumsum(axis=0) - heights
    for height, bottom, colour in zip(heights, bottoms, COPIES.values(), strict=True):
        axes.bar(centres, height, 0.66 * pitch, bottom, color=colour, linewidth=0)
    axes.hlines(63, centres[0], centres[-1], color=FAINT, linewidth=1.2)
    axes.vlines(centres, top, 63, color=FAINT, linewidth=min(1.2, pitch))
    if snapshot.linked:
        middle, colour = (floor + top) / 2, PLACES["peer"]
        axes.hlines(middle, centres[0], centres[-1], color=colour, linewidth=3, zorder=0)
    for leaf in range(0, leaves, -(-leaves // MOST_LABELS)):
        axes.text(centres[leaf], 27, f"leaf {leaf}", size=8, color=INK, ha="center")
        axes.text(
            centres[leaf], 23.8, f"{snapshot.held[leaf]:,} items", size=7, color=FAINT, ha="center"
        )


def _draw_served(axes: "Axes", snapshot: Snapshot) -> None:
    axes.text(0, 16, "Requests served from", size=9, weight="bold", color=INK)
    shares = np.array(list(snapshot.served.values()))
    _draw_bar(axes, 0, 11, 100 * shares, [PLACES[place] for place in snapshot.served])
    for index, (place, share) in enumerate(snapshot.served.items()):
        _draw_key(axes, 1 + 19 * index, 4.5, f"{place} {share:.0%}", PLACES[place])


def _draw_bar(axes: "Axes", x: float, y: float, widths: np.ndarray, colours: list[str]) -> None:
    axes.barh(y, widths, 6, x + widths.cumsum() - widths, color=colours, linewidth=0)


def _draw_key(axes: "Axes", x: float, y: float, label: str, colour: str) -> None:
    axes.plot(x, y, "s", color=colour, markersize=8)
    axes.text(x + 1.8, y, label, size=9, color=INK, va="center_baseline")
