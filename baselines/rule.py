"""`Rule`: the base class of a user's own compiled rule."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from leafcache.envs.core.views import View
from leafcache.envs.jit.compiling import kernel

from .network_state import NetworkState
from .tuning import Axis

__all__ = ["Rule", "kernel"]


class Rule:
    """An eviction rule with its own state. Under a narrow view, each cache has its own object.

    A subclass creates its state in `__init__`, as numbers and numpy arrays, and overrides
    `pop_victim` and any of the other methods. `__init__` runs in Python, and numba compiles the
    rest. Pass the class itself as a policy.

    Args:
        network: the caches and what they hold. It becomes `self.network`.

    Attributes:
        view: what the rule knows: "cluster", "local" or "own". It selects the rule's opponent.
        settings: for each keyword of `__init__` to tune on training data, an `Axis` or a list.
    """

    view: ClassVar[View] = "cluster"
    settings: ClassVar[Mapping[str, Axis | Sequence[float]]] = {}

    def __init__(self, network: NetworkState) -> None:
        self.network = network

    def on_request(self, leaf: int, item: int, server: int) -> None:
        """A request for `item` at `leaf` was served by the cache `server`, or by the origin: -1."""

    def on_transit(self, cache: int, item: int) -> None:
        """In a network, another node's request for `item` has reached `cache`."""

    def on_placement_change(self, cache: int, item: int) -> None:
        """`cache` has admitted or evicted `item`."""

    def hit(self, cache: int, slot: int) -> None:
        """`slot` has served a request from `cache` or from below it. Serving a peer is no hit."""

    def wants(self, cache: int, item: int) -> bool:
        """Whether `cache` admits the `item` that it has just fetched."""
        return True

    def pop_victim(self, cache: int) -> int:
        """Return a slot of `cache` that holds an item. The item is then evicted."""
        raise NotImplementedError

    def admitted(self, cache: int, slot: int) -> None:
        """`slot` of `cache` has a new item."""

    def offer(self, cache: int, item: int) -> None:
        """`cache` has fetched an `item` that it lacks. Override this to admit and evict by hand."""
        if self.wants(cache, item):
            while self.network.shortfall(cache, item) > 0:
                self.network.evict(cache, self.pop_victim(cache))
            self.admitted(cache, self.network.admit(cache, item))
