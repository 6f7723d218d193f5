"""How our pictures look, and how one becomes a file."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.figure import Figure, SubFigure

from leafcache.envs.helpers.interrupts import interrupt_held_back
from leafcache.envs.pictures.names import short

INK, MUTED, FAINT = "#1c2430", "#5f6b7a", "#e3e7ec"
# After Okabe and Ito's palette, which stays apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F3C8D")
DASHES = ("-", "--", ":", "-.")
MARKERS = "os^Dv"
WIDTH = 5.8  # of a chart, in inches

Canvas = Figure | SubFigure

STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "text.color": INK,
    "font.size": 9,
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.labelcolor": MUTED,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "figure.labelsize": 9,
    "grid.color": FAINT,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",  # so that the browser finds a font for any script
    "svg.hashsalt": "leafcache",  # the same results give the same bytes
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


@interrupt_held_back()
def picture(
    draw: Callable[[Figure], object], size: tuple[float, float], kind: Literal["png", "svg"]
) -> bytes:
    """What `draw` puts on a figure of `size` inches, whatever the user's own matplotlib style."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(figure := Figure(figsize=size, layout="constrained"))
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(file := io.BytesIO(), format=kind, dpi=120, metadata=metadata)
    return file.getvalue()


def line_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour for each label, with other dashes once the colours run out."""
    return {
        label: {
            "color": COLOURS[index % len(COLOURS)],
            "linestyle": DASHES[index // len(COLOURS) % len(DASHES)],
        }
        for index, label in enumerate(labels)
    }


def legend(figure: Canvas, entries: Mapping[str, Artist], columns: int) -> None:
    """Names are set afterwards, since matplotlib may hide one that starts with an underscore."""
    handles = list(entries.values())
    box = figure.legend(handles, ["x"] * len(handles), loc="outside lower center", ncols=columns)
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set_text(short(name))
