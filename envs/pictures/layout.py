"""A network fitted to a page. Lengths are in points, and a position is a complex number."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .network_map import NetworkMap
from .positions import force_directed, geographic, has_geography, layers
from .spreading import from_links, spread

LARGEST, SMALLEST = 14.0, 2.0  # the radius of the largest cache
MIN_DISC = 5.5  # a layer with less space than this radius gets upright bars
MIN_SCALE = 0.55  # of the radius, however small a cache is
NO_CACHE = 3.2
ORIGIN = 21 + 8j  # half of its box
STRETCH = 1.45  # the most by which a graph is pulled out of shape to fill the page


@dataclass(frozen=True, eq=False)
class Layout:
    """
    Attributes:
        at: [node] -> its centre. The origin comes last, here and in `half`.
        half: [node] -> half of its width and height. A disc has both alike; else it is a bar.
        radius: of the largest disc, by which links and labels are sized.
    """

    width: float
    height: float
    at: np.ndarray
    half: np.ndarray
    radius: float
    layered: bool


def is_layered(network: NetworkMap) -> bool:
    return len(network.links) < network.nodes and not has_geography(network)


def is_wide(network: NetworkMap) -> bool:
    """Whether it needs a whole page's width, and not half."""
    if is_layered(network):
        return (network.linked.sum(axis=1) == 1).sum() > 17
    return network.nodes > 48


@lru_cache(maxsize=4)
def lay_out(network: NetworkMap, width: float, tallest: float) -> Layout:
    """As tall as the network's shape asks for, up to `tallest`."""
    return (_tree if is_layered(network) else _graph)(network, width, tallest)


def _tree(network: NetworkMap, width: float, tallest: float) -> Layout:
    x, depth = layers(network)
    levels = depth.max() + 1
    span = min(width - 16, 110 * len(np.unique(x)))
    x = width / 2 + span * (x - 0.5)
    pitch = min(72, (tallest - 90) / max(1, levels - 1))
    height = 90 + pitch * (levels - 1)
    at = np.append(
        x + 1j * (36 + pitch * (levels - 1 - depth)), x[network.top] + 1j * (height - 10)
    )
    gaps = [np.diff(np.sort(x[depth == level])).min(initial=width) for level in range(levels)]
    spacing = 0.42 * np.array(gaps)[depth]
    crowded = spacing < MIN_DISC
    radius = float(np.clip(min(0.36 * pitch, spacing[~crowded].min()), SMALLEST, LARGEST))
    half = _radii(network, radius) * (1 + 1j)
    bars = crowded & (np.array(network.capacity) > 0)
    half[crowded] = np.minimum(half.real, spacing)[crowded] * (1 + 1j)
    tall = _radii(network, min(LARGEST, 0.36 * pitch))
    thin = spacing < 1  # gaps between such bars would only make a moiré
    half[bars] = (spacing * np.where(thin, 0.5 / 0.42, 0.9) + 1j * tall)[bars]
    return Layout(width, height, at, np.append(half, ORIGIN), radius, layered=True)


def _graph(network: NetworkMap, width: float, tallest: float) -> Layout:
    targets = geographic(network) if has_geography(network) else force_directed(network)
    targets = targets - (targets.min(axis=0) + targets.max(axis=0)) / 2
    extent = np.maximum(np.ptp(targets, axis=0), 1e-6)
    margin = np.array([40, 30]) if network.nodes <= 30 else np.array([26, 22])
    page = np.array([width, min(tallest, 150 + 55 * np.sqrt(network.nodes))])
    scale = (page - 2 * margin) / extent
    scale = np.minimum(scale, STRETCH * scale.min())
    height = float(np.clip(scale[1] * extent[1] + 2 * margin[1], 0.55 * page[1], page[1]))
    each = np.sqrt(width * height / network.nodes)  # the side of a node's share of the page
    radius = float(np.clip(0.15 * each, SMALLEST + 1.5, LARGEST))
    size, spacing = complex(width, height), np.full(network.nodes, min(0.31 * each, 2.1 * radius))
    corners = np.array([complex(*margin) - 2 - 2j, size - complex(*margin) + 2 + 2j])
    at = spread((targets * scale) @ [1, 1j] + size / 2, network.ends, spacing, corners)
    at = np.append(at, _origin(network, at, radius, size))
    at = spread(at, network.ends_with_origin, np.append(spacing, ORIGIN.real + 7), corners)
    half = np.append(_radii(network, radius) * (1 + 1j), ORIGIN)
    return Layout(width, height, at, half, radius, layered=False)


def _radii(network: NetworkMap, largest: float) -> np.ndarray:
    """Area is proportional to capacity, as long as the disc can still be read."""
    capacity = np.array(network.capacity)
    scale = np.maximum(np.sqrt(capacity / capacity.max()), MIN_SCALE)
    return np.where(capacity > 0, largest * scale, min(NO_CACHE, 0.6 * largest))


def _origin(network: NetworkMap, at: np.ndarray, radius: float, page: complex) -> complex:
    """A spot near the top that covers little, and whose link to it passes few other nodes."""
    top, others = at[network.top], np.delete(at, network.top)
    reaches = np.arange(2 * radius + 30, abs(page) / 2, 10)
    spots = (top + reaches[:, None] * np.exp(1j * np.radians(np.arange(90, 450, 7.5)))).ravel()
    margins = np.minimum(spots.real, (page - spots).real) - ORIGIN.real
    margins = np.minimum(margins, np.minimum(spots.imag, (page - spots).imag) - ORIGIN.imag)
    spots = spots[margins > 2]
    offsets = at[:, None] - spots
    apart = np.maximum(np.abs(offsets.real) - ORIGIN.real, np.abs(offsets.imag) - ORIGIN.imag)
    covered = np.maximum(0, radius + 8 - apart).sum(axis=0)
    passed = np.maximum(0, radius + 6 - np.abs(from_links(others, top, spots))).sum(axis=0)
    crossed = np.maximum(0, 24 - np.abs(from_links(spots, *at[network.ends[:500].T]))).sum(axis=1)
    return complex(spots[(6 * covered + 6 * passed + 6 * crossed + np.abs(spots - top)).argmin()])
