"""Items of the same demand earn the same per byte, so the relaxed problem takes them as one."""

import numpy as np

from .pricing import Market

ROUNDING = 1e-11  # a share this near to none or all is rounding error


class Groups:
    """`rates` and `sizes` describe the merged items."""

    def __init__(self, rates: np.ndarray, sizes: np.ndarray) -> None:
        columns = np.ascontiguousarray(rates.T, dtype=float)
        keys = columns.view(f"V{8 * len(rates)}" if len(rates) > 1 else float).ravel()
        _, first, self.group = np.unique(keys, return_index=True, return_inverse=True)
        self.rates, self.sizes = (
            np.ascontiguousarray(rates[:, first]),
            np.bincount(self.group, sizes),
        )
        self.item_sizes = sizes

    def placement(self, market: Market) -> np.ndarray:
        """Give each item its group's layout. A group with several hands them out item by item."""
        layout = market.layout.copy()
        whole = market.moved_bytes >= self.sizes[market.moved_item] * (1 - ROUNDING)
        layout[:, market.moved_item[whole]] = market.moved_layout[:, whole]
        placement = layout[:, self.group]
        for group in np.unique(market.moved_item[~whole]):
            members = np.flatnonzero(self.group == group)
            moves = (market.moved_item == group) & ~whole
            shares = cut(self.item_sizes[members], market.moved_bytes[moves])
            placement[:, members] += (market.moved_layout[:, moves] - layout[:, [group]]) @ shares
        return tidy(placement)


def cut(sizes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Lay items end to end and cut off `lengths`: the share of each item (column) in each piece."""
    starts, cuts = np.cumsum(sizes) - sizes, np.r_[0, np.cumsum(lengths)]
    return np.diff(np.clip((cuts[:, None] - starts) / sizes, 0, 1), axis=0)


def tidy(placement: np.ndarray) -> np.ndarray:
    placement[placement < ROUNDING] = 0
    placement[placement > 1 - ROUNDING] = 1
    return placement
