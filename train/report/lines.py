"""A line for each policy, in one plot or, where they are too many, in a panel each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..results.comparison_data import Result
from .drawing import COLOURS, INK, MUTED, Canvas, legend, short

PANELS_ACROSS = 3  # where there are more lines than colours, and each gets a panel
OPPONENT: dict[str, Any] = {"color": INK, "linewidth": 1.1}
OPTIMUM: dict[str, Any] = {"color": MUTED, "linestyle": "--"}


@dataclass(frozen=True)
class Lines:
    """Each policy's curve at `key`, beside that of `reference`.

    A curve is its x and y and, if it is made of measured points, the ends of their intervals.
    """

    results: dict[str, Result]
    key: str
    reference: str | None
    styles: dict[str, dict[str, Any]]
    set_up_axes: Callable[[Axes], tuple[str, str]]  # sets the scales, and names the two axes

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
            x_name, y_name = self.set_up_axes(axes)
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
        x, y, *interval = self.results[label][self.key]
        if not interval:
            return axes.plot(x, y, marker="o" if len(x) == 1 else "", **style)[0]
        axes.vlines(x, *interval, color=style["color"], linewidth=0.9)
        dots: dict[str, Any] = {"marker": "o", "markersize": 3.5} | style
        return axes.plot(x, y, **dots)[0]
