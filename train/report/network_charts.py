"""A network under the policies that matter most, and what each of its caches saved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import PercentFormatter

from leafcache.envs.pictures.drawing import KEY_HEIGHT, draw_network
from leafcache.envs.pictures.holdings import KINDS
from leafcache.envs.pictures.layout import Layout, is_wide, lay_out
from leafcache.envs.pictures.network_map import NetworkMap

from ..results.comparison_data import ComparisonData
from .drawing import INK, MUTED, WIDTH, Canvas, legend, line_styles, short

MAX_NAMED = 80  # caches, under their bars


@dataclass(frozen=True)
class NetworkCharts:
    comparison: ComparisonData

    @cached_property
    def labels(self) -> list[str]:
        """The best policy, the best that the user listed, and tuned Local-Greedy: two or three."""
        results, opponent = self.comparison.results, self.comparison.opponent
        replayed = [label for label in results if "cache_fill" in results[label]]
        ranked = sorted(replayed, key=lambda label: -results[label]["savings"])
        listed = [label for label in ranked if label in self.comparison.policies]
        chosen = {*ranked[:1], *listed[:1], opponent} & {*ranked}
        for label in [*listed, *ranked]:
            if len(chosen) < 2:
                chosen.add(label)
        return [label for label in ranked if label in chosen]

    @cached_property
    def network(self) -> NetworkMap:
        return NetworkMap.from_table(self.comparison.topology)

    @property
    def wide(self) -> bool:
        return is_wide(self.network)

    @property
    def layout(self) -> Layout:
        return lay_out(self.network, 72 * WIDTH * (1 + self.wide) - 10, 620 if self.wide else 460)

    @property
    def height(self) -> float:
        return (self.layout.height + KEY_HEIGHT + 6) / 72

    def draw_map(self, label: str, canvas: Canvas) -> None:
        held, network = self.comparison[label]["cache_fill"], self.network
        fill = [[held.get(name, {}).get(kind, 0) for kind in KINDS] for name in network.names]
        heaviest = max(self._loads(other).max() for other in self.labels)
        loads = self._loads(label)
        draw_network(canvas.subplots(), network, self.layout, loads, np.array(fill), heaviest)

    def _loads(self, label: str) -> np.ndarray:
        """The results list the origin's link first, and then those of the topology in order."""
        result = self.comparison[label]
        loads = np.array([link["bytes"] for link in result["link_loads"]])
        return np.roll(loads, -1) / (result["bytes_requested"] or 1)

    @cached_property
    def caches(self) -> list[str]:
        """Those that saved most under the best policy first."""
        savings = self.comparison[self.labels[0]]["cache_savings"]
        return sorted(savings, key=savings.get, reverse=True)

    def draw_savings(self, canvas: Canvas) -> None:
        results, opponent = self.comparison.results, self.comparison.opponent
        replayed = (label for label in results if "misses" in results[label] and label != opponent)
        styles, axes, drawn = line_styles(replayed), canvas.subplots(), dict[str, Artist]()
        places, named = np.arange(len(self.caches)), len(self.caches) <= MAX_NAMED
        for index, label in enumerate(self.labels):
            savings = [results[label]["cache_savings"].get(name, 0) for name in self.caches]
            colour, width = styles.get(label, {"color": INK})["color"], 0.76 / len(self.labels)
            if named:
                middles = places + width * (index + 0.5) - 0.38
                drawn[label] = axes.bar(middles, savings, width, color=colour)[0]
            else:
                [drawn[label]] = axes.plot(places + 1, savings, ".", color=colour, markersize=3)
        if named:
            names = [short(name, 18) for name in self.caches]
            slanted = len(names) * max(map(len, names)) > 130
            slant: dict[str, Any] = {"rotation": 55, "ha": "right", "rotation_mode": "anchor"}
            axes.set_xticks(places, names, color=INK, fontsize=8, **(slant if slanted else {}))
            spare = max(0, 8 - len(names)) / 2
            axes.set_xlim(-0.7 - spare, len(names) - 0.3 + spare)
            axes.grid(False, axis="x")
        else:
            axes.set_xlabel(f"caches, by their savings under {short(self.labels[0])}")
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylabel("of the no-cache cost")
        legend(canvas, drawn, 3)
