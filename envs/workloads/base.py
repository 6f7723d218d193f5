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
        validation: if `recorded`, the end of the warm-up that is held out from training, as a
            number or as a share of all requests. By default, validation reuses what trains.
        chunks: how many equal parts each item is cut into, which are cached separately.
        recorded: set it on a class whose seeds all share their requests, so that training and
            tuning see only the warm-up.
    """

    kind: str = "custom"
    warmup: Warmup = "60%"
    validation: Warmup | None = None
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
        if (warmup := _count(self.warmup, requests)) >= requests:
            raise InputError(
                f"workload.warmup ({self.warmup}) leaves nothing of the {requests:,} requests to "
                "score; shorten it, or lengthen the run"
            )
        return warmup

    def _span(self, requests: int, split: str) -> tuple[int, int]:
        """How many of the `requests` a split plays, and how many of those are not scored."""
        warmup = self.warmup_of(requests)
        held_out = 0 if self.validation is None else _count(self.validation, requests)
        if held_out and not self.recorded:
            raise InputError(
                f"workload.validation is for a trace; a {self.kind} workload validates on seeds "
                "of its own"
            )
        if held_out and held_out >= warmup:
            raise InputError(
                f"workload.validation ({self.validation}) leaves nothing of the warm-up's "
                f"{warmup:,} requests to train on; shorten it, or lengthen workload.warmup"
            )
        if split == "test" or not self.recorded:
            return requests, warmup
        if warmup == 0:
            raise InputError("only a trace's warm-up may train or tune, and workload.warmup is 0")
        trained = warmup - held_out
        return (warmup, trained) if split == "validation" and held_out else (trained, trained // 2)


def _count(part: int | str, requests: int) -> int:
    amount, unit = quantity(part)
    return int(amount * requests / 100 + 1e-9) if unit else int(amount)
