"""What the channels share: the price of a control byte, and sending to all neighbours."""

import warnings

import numpy as np

from ..core.cache_network import CacheNetwork
from ..core.rng import draw
from ..errors import InputWarning
from ..jit.compiling import kernel
from ..jit.record import Record
from ..scenarios.episode import Episode
from .neighbours import neighbour_table

USUAL_BYTES = 16  # no header, message in slots or item's share of a digest is larger


class Channel(Record):
    """A control byte on a link costs `price` times what a byte of an item does. Where requests
    count, that byte is one of an item of the mean size."""

    network: CacheNetwork
    is_on: bool  # if not, the tables are empty and no method may be called
    byte_price: float  # in the unit of `network.saved`
    scrambled: bool
    draws: int  # the state of the generator that scrambles, or the digests' salt

    def __init__(self, episode: Episode, network: CacheNetwork, is_on: bool) -> None:
        settings = episode.messages
        self.network, self.is_on, self.scrambled = network, is_on, settings.scrambled
        self.byte_price = 0.0
        self.set_seed(episode.seed)
        if not is_on:
            return
        mean_size = float(episode.sizes.mean())
        self.byte_price = settings.price / (mean_size if network.by_requests else network.unit)
        if mean_size < USUAL_BYTES * min(1, settings.price):
            message = f"the mean item has {mean_size:g} bytes, so a message costs about as much as "
            message += "an item, or more. If sizes are not in bytes, set messages.price to 1 / the "
            warnings.warn(message + "bytes in their unit", InputWarning, stacklevel=1)

    def set_seed(self, seed: int) -> None:
        self.draws = seed % 2**62

    @kernel
    def charge(self, sender: int, size: float, hops: float, cost: float) -> None:
        """For `size` bytes over `hops` links, whose costs sum to `cost`."""
        self.network.account_message(sender, size * hops, size * cost * self.byte_price)

    @kernel
    def drawn_below(self, bound: int) -> int:
        self.draws, uniform = draw(self.draws)
        return int(uniform * bound)


class Broadcast(Channel):
    """A channel on which a message goes to each of the sender's neighbours."""

    neighbours: np.ndarray  # these three as in `neighbour_table`
    hops: np.ndarray
    costs: np.ndarray

    def __init__(self, episode: Episode, network: CacheNetwork, is_on: bool) -> None:
        super().__init__(episode, network, is_on)
        blank = np.zeros((0, 0), np.int64), np.zeros(0), np.zeros(0)
        self.neighbours, self.hops, self.costs = (
            neighbour_table(episode.network) if is_on else blank
        )

    @kernel
    def broadcast(self, sender: int, size: float) -> None:
        self.charge(sender, size, self.hops[sender], self.costs[sender])
