"""What every workload provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator

from ..errors import InputError
from ..helpers.settings import Count, Settings, quantity

BLOCK = 16_384
Requests = tuple[np.ndarray, np.ndarray]  # the leaf and the item of each request


@dataclass(frozen=True, eq=False)
class Demand:
    """True request rates, per second, for each leaf (row) and each item now in the catalogue.

    Under aging the catalogue is a window that slides along the items: every `period` requests,
    `stride` items retire at its start and as many appear at its end.
    """

    rates: np.ndarray
    period: int = 1
    stride: int = 0

    @property
    def static(self) -> bool:
        return self.stride == 0

    def window(self, time: int) -> slice:
        """The items that the columns of `rates` stand for at request number `time`."""
        first = time // self.period * self.stride
        return slice(first, first + self.rates.shape[1])


class Stream(ABC):
    """One seed's requests. They come in blocks, so that memory does not grow with their number.

    A subclass sets the attributes, and writes `block`.

    Attributes:
        sizes: the size of item 0, item 1, and so on.
        requests: the number of requests.
        static: whether popularity is known to stay as it is.
        block_size: the requests in a block.
        sent: for each request, how much of its item's size it gets; None if all get the whole.
    """

    sizes: np.ndarray
    requests: int
    static = False
    block_size = BLOCK
    sent: np.ndarray | None = None

    @abstractmethod
    def block(self, index: int) -> Requests:
        """`block_size` requests from number `index * block_size` on, the same on every call.

        The last block may be short, or run past the end.
        """

    def demand(self) -> Demand | None:
        """The true demand, where there is one."""
        return None


class ArrayStream(Stream):
    """Requests that are already in memory.

    Args:
        leaf: the leaf of each request, counted from 0.
        item: the item of each request, counted from 0.
        sizes: the size of each item.
        sent: how much of its item's size each request gets, if some get only a part.
    """

    def __init__(
        self, leaf: np.ndarray, item: np.ndarray, sizes: np.ndarray, sent: np.ndarray | None = None
    ) -> None:
        self.leaf, self.item, self.sizes = np.asarray(leaf), np.asarray(item), np.asarray(sizes)
        self.requests, self.sent = len(self.item), sent

    def block(self, index: int) -> Requests:
        part = slice(index * BLOCK, (index + 1) * BLOCK)
        return self.leaf[part], self.item[part]


def _warmup(value: Any) -> int | str:
    amount, unit = quantity(value)
    if unit == "%":
        return value
    if not unit and amount.is_integer():
        return int(amount)
    if not unit and amount < 1:
        return f"{100 * amount:.12g}%"
    raise ValueError(f'expected a number of requests or a share such as "60%", not {value!r}')


Warmup = Annotated[Any, PlainValidator(_warmup)]


class Workload(Settings):
    """The `[workload]` table of a scenario. A subclass adds its keys as fields, and `stream`.

    Attributes:
        kind: the workload's name in a scenario file.
        warmup: the requests that are not scored, as a number or as a share such as "60%".
        chunks: how many equal parts each item is cut into, which are cached separately.
        recorded: set it on a class whose seeds all share their requests, so that training and
            tuning see only the warm-up.
    """

    kind: str = "custom"
    warmup: Warmup = "60%"
    chunks: Count = Field(default=1, ge=1, le=1_000)

    recorded: ClassVar[bool] = False

    @abstractmethod
    def stream(self, leaves: int, seed: int) -> Stream:
        """The requests for `seed`, at `leaves` leaves."""

    def stream_at(self, leaves: Sequence[str], seed: int) -> Stream:
        """The requests for `seed`, in a network whose `leaves` have these names."""
        return self.stream(len(leaves), seed)

    def network_defaults(self) -> dict[str, Any]:
        """This workload's own values for `[network]` keys that the user left out."""
        return {}

    def cluster_defaults(self) -> dict[str, Any]:
        """This workload's own values for `[cluster]` keys that the user left out."""
        return {}

    def relative_to(self, folder: Path) -> Self:
        """This workload with its paths made absolute, starting from `folder`."""
        return self

    @property
    def capacity_scale(self) -> float:
        """The share of the items that is kept, by which capacities shrink too."""
        return 1.0

    @property
    def size_unit(self) -> float:
        """The size in which rewards are counted."""
        return 1.0

    def warmup_of(self, requests: int) -> int:
        """How many of `requests` are warm-up."""
        amount, unit = quantity(self.warmup)
        warmup = int(amount * requests / 100 + 1e-9) if unit else int(amount)
        if warmup >= requests:
            raise InputError(
                f"workload.warmup ({self.warmup}) leaves nothing of the {requests:,} requests to "
                "score; shorten it, or lengthen the run"
            )
        return warmup
