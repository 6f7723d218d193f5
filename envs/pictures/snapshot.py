"""A network at one moment of an episode, as text or as an image."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.cache_network import CacheNetwork
from ..core.traffic import Counters, Traffic
from ..helpers.interrupts import interrupt_held_back
from ..scenarios.network import Network
from .holdings import cache_fill, from_the_top
from .names import columns, short
from .network_map import NetworkMap

PLACES = ("own node", "off-path", "on-path", "origin")  # in the order of `CacheNetwork.served`
SIGNS = {"#": "sole copies", "=": "also elsewhere", "+": "also upstream", ".": "free"}
BAR = 30  # characters
DEEPEST_INDENT = 12
MAX_OTHER_LINKS = 30
HEADER = 46  # points, above the network


@dataclass(frozen=True)
class NetworkSnapshot:
    """The counts include the warm-up."""

    network: Network
    headline: str
    served: str
    fill: np.ndarray
    held: list[int]
    loads: np.ndarray  # each link's and last the origin's, as shares of the bytes requested

    @classmethod
    def of(cls, state: CacheNetwork, network: Network) -> Self:
        now, placement = Counters.of(state), state.placement()
        traffic = Traffic(network, state.unit, Counters._make(map(np.zeros_like, now)), now)
        savings = state.saved / (state.uncached_cost or 1)
        served = dict(zip(PLACES, state.served / max(1, state.now), strict=True))
        if network.routes.on_path:
            del served["off-path"]
        loads = np.append(traffic.link_loads, traffic.origin_load)
        return cls(
            network=network,
            headline=f"{state.now:,} requests, {savings:.1%} of the cost saved",
            served=", ".join(f"{place} {share:.1%}" for place, share in served.items()),
            fill=cache_fill(network, placement, state.items["size"] * state.unit),
            held=[len(items) for items in placement],
            loads=loads / (traffic.bytes_requested or 1),
        )

    def text(self) -> str:
        """The routes to the origin as an outline, and then the other links that carry something."""
        routes, names = self.network.routes, [short(name) for name in self.network.names]
        links = dict(zip(map(tuple, routes.links.tolist()), self.loads.tolist(), strict=False))
        rows = [("origin", "load", "holds every item")]
        for node, depth in from_the_top(routes):
            above = int(routes.toward[routes.top, node])
            load = links.pop((min(node, above), max(node, above))) if depth else self.loads[-1]
            indent = "  " * min(1 + depth, DEEPEST_INDENT)
            indent += f"{1 + depth}: " * (depth >= DEEPEST_INDENT)
            rows.append((indent + names[node], f"{load:.1%}", self._holding(node)))
        if busy := sorted(filter(links.get, links), key=links.__getitem__, reverse=True):
            rows.append(("other links", "", ""))
            for one, other in busy[:MAX_OTHER_LINKS]:
                rows.append((f"  {names[one]} - {names[other]}", f"{links[one, other]:.1%}", ""))
        if len(busy) > MAX_OTHER_LINKS:
            rows.append((f"  and {len(busy) - MAX_OTHER_LINKS:,} more", "", ""))
        width = max(columns(name) for name, _, _ in rows)
        lines = [f"{name}{' ' * (width - columns(name))} {a:>7}  {b}" for name, a, b in rows]
        return "\n".join(
            [
                self.headline,
                *map(str.rstrip, lines),
                "   ".join(f"{sign} {kind}" for sign, kind in SIGNS.items()),
                "load: the share of the bytes requested that crossed the link above a node",
                f"served from  {self.served}",
            ]
        )

    def _holding(self, node: int) -> str:
        if not self.network.capacity[node]:
            return "no cache"
        bar, ends = "", [*np.rint(BAR * self.fill[node].cumsum()).astype(int), BAR]
        for sign, end in zip(SIGNS, ends, strict=True):
            bar = bar.ljust(end, sign)
        return f"[{bar}] {self.held[node]:,} item{'s' * (self.held[node] != 1)}"

    @interrupt_held_back()
    def image(self) -> np.ndarray:
        """Its size depends on the network alone, so that frames can form a video."""
        # matplotlib is slow to import. Without pyplot, no window opens and no figure stays behind.
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from .drawing import INK, KEY_HEIGHT, MUTED, PLAIN, draw_network
        from .layout import is_wide, lay_out

        network = NetworkMap.of(self.network)
        width, tallest = (864, 620) if is_wide(network) else (576, 480)
        layout = lay_out(network, width - 24, tallest)
        body = layout.height + KEY_HEIGHT
        height = 144 * np.ceil((body + HEADER) / 144 * 12.5) / 12.5  # codecs want 16 pixels a block
        figure = Figure(((width + 0.01) / 72, (height + 0.01) / 72), dpi=100, facecolor="white")
        canvas = FigureCanvasAgg(figure)
        axes = figure.add_axes((12 / width, 0, 1 - 24 / width, body / height))
        draw_network(axes, network, layout, self.loads, self.fill, self.loads.max())
        x, served = 16 / width, f"Served from {self.served}"
        figure.text(x, 1 - 22 / height, self.headline, size=11, weight="bold", color=INK, **PLAIN)
        figure.text(x, 1 - 37 / height, served, size=9, color=MUTED, **PLAIN)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()
