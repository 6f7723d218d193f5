"""Placing the nodes' labels."""

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from .layout import Layout
from .names import short
from .network_map import NetworkMap

FONT = "DejaVu Sans"
LONGEST = 18
MAX_LABELS = 100  # in a larger graph, only the best linked nodes get one
SIDES = np.exp(1j * np.radians([270, 90, 0, 180, 315, 225, 45, 135, 292, 248, 68, 112, 22, 158]))
BELOW, RIGHT = 0, 2  # in `SIDES`


class Label(NamedTuple):
    text: str
    centre: complex
    size: float


@lru_cache(maxsize=4)
def labels(network: NetworkMap, layout: Layout) -> list[Label]:
    """Each label goes where it hides least of the links. One that fits nowhere is left out."""
    size = float(np.clip(2.5 + 0.42 * layout.radius, 6.5, 8))
    centres, halves = layout.at, layout.half.copy()
    halves[:-1] *= 0.88  # a disc leaves the corners of its box free
    starts, stops = layout.at[network.ends_with_origin[-2000:].T]
    on_links = (starts + (stops - starts) * np.linspace(0, 1, 40)[:, None]).ravel()
    lengths = np.tile(np.abs(stops - starts) / 40, 40)
    page, found = complex(layout.width, layout.height), []
    for node, text in _candidates(network, layout, size):
        half = complex(text_width(text, size) / 2 + 1, size / 2 + 0.5)
        spots = layout.at[node] + _offsets(layout.half[node], half)
        free = _overlap(spots, half, page / 2, page / 2 - 2 * half)
        free &= ~_overlap(spots[:, None], half, centres, halves).any(axis=1)
        if free.any():
            hidden = _overlap(spots[:, None], half, on_links, 1 + 1j) @ lengths
            # Beside another node, it could be taken for that one's.
            near = _overlap(spots[:, None], half + 4 + 4j, layout.at, layout.half).sum(axis=1)
            costs = hidden + 10 * near + 0.6 * np.arange(len(spots))
            if layout.layered:  # a layer looks tidy with all its names on one side
                costs = np.arange(len(spots)) != (BELOW if _is_tip(network, node) else RIGHT)
            found.append(Label(text, spots[np.where(free, costs, np.inf).argmin()], size))
            centres, halves = np.append(centres, found[-1].centre), np.append(halves, half)
    return found


def _candidates(network: NetworkMap, layout: Layout, size: float) -> list[tuple[int, str]]:
    """The top first, and then by links. A tree's layer is named as a whole, or not at all."""
    order = np.argsort(-network.linked.sum(axis=1), kind="stable").tolist()
    order.sort(key=lambda node: node != network.top)
    texts = {node: short(network.names[node], LONGEST) for node in order}
    if not layout.layered:
        return [*texts.items()][: None if network.nodes <= MAX_LABELS else MAX_LABELS // 4]
    named = []
    for y in np.unique(layout.at[:-1].imag)[::-1]:
        layer = np.flatnonzero(layout.at[:-1].imag == y).tolist()
        discs = sum(2 * layout.half[node].real for node in layer if not _is_tip(network, node))
        if discs + sum(text_width(texts[node], size) + 4 for node in layer) < 0.96 * layout.width:
            named += [(node, texts[node]) for node in layer]
    return named[:MAX_LABELS]


def _is_tip(network: NetworkMap, node: int) -> bool:
    return network.linked[node].sum() == (node != network.top)


def _offsets(node: complex, label: complex) -> np.ndarray:
    """From a node's centre to that of a label that just touches it, on each side."""
    rim = (node.real + 1.5) * SIDES.real + 1j * (node.imag + 1.5) * SIDES.imag
    outward = (1.6 * SIDES.real).clip(-1, 1), (1.6 * SIDES.imag).clip(-1, 1)
    return rim + label.real * outward[0] + 1j * label.imag * outward[1]


def _overlap(
    at: np.ndarray, half: complex, others: np.ndarray | complex, halves: np.ndarray | complex
) -> np.ndarray:
    between, reach = at - others, half + halves
    return (np.abs(between.real) < reach.real) & (np.abs(between.imag) < reach.imag)


def text_width(text: str, size: float) -> float:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        font = FontProperties(family=[FONT], size=size)
        return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
