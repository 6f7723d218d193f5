"""A trace that has been read."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..helpers.limits import MAX_LEAVES
from .keys import Numbering, in_sample, mix

STEP = 1 << 20  # rows at a time, where a whole column's temporaries would be large


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Requests in time order, with items and clients numbered by first appearance.

    Attributes:
        item: the item of each request.
        sizes: the size of each item.
        item_keys: each item's id if that is a whole number, or else a hash of it.
        client: the client of each request.
        client_keys: as `item_keys`, for each client.
        leaf: the leaf of each request, as a position in `leaf_names`.
        leaf_names: the leaves that the trace names.
        time_span: the time from the first request to the last.
        time_unit: "seconds", where the times are dates or Unix times.
        reordered: whether the rows were out of time order.
        sample: the share of the items that was kept.
        skipped: how many rows were skipped, by cause.
        sources: what was recognised in each file or table.
        sent: the bytes that each request was sent, if some got only a part of their item.
        dense_leaves: whether a cluster needs no more leaves than there are names, even if those
            are numbers with gaps. It is so once all but the busiest leaves are dropped.
        seconds: the time of each request, in whole seconds since the first. Times of an unknown
            unit count as seconds.
    """

    item: np.ndarray
    sizes: np.ndarray
    item_keys: np.ndarray
    client: np.ndarray | None = None
    client_keys: np.ndarray | None = None
    leaf: np.ndarray | None = None
    leaf_names: tuple[str, ...] = ()
    time_span: float | None = None
    time_unit: str | None = None
    reordered: bool = False
    sample: float = 1.0
    skipped: dict[str, int] = field(default_factory=dict)
    sources: tuple[dict[str, Any], ...] = ()
    sent: np.ndarray | None = None
    dense_leaves: bool = False
    seconds: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"Trace({self.requests:,} requests for {self.items:,} items)"

    @property
    def requests(self) -> int:
        """How many requests there are."""
        return len(self.item)

    @property
    def items(self) -> int:
        """How many different items there are."""
        return len(self.sizes)

    @property
    def leaves(self) -> int | None:
        """How many leaves the trace needs, if it names them."""
        numbers = [] if self.dense_leaves else self._leaf_numbers()
        return max(numbers) + 1 if 0 in numbers else len(self.leaf_names) or None

    def reading(self) -> list[str]:
        """A line for each way in which files were read, and then one for each warning."""
        alike = defaultdict(list)
        for source in self.sources:
            columns = ", ".join(f"{role}={name!r}" for role, name in source["columns"].items())
            alike[f"read as {source['format']}: {columns}"].append(Path(source["source"]).name)
        ways = [
            f"{first} and {len(more):,} more {how}" if more else f"{first} {how}"
            for how, (first, *more) in alike.items()
        ]
        return ways + [doubt for source in self.sources for doubt in source.get("doubts", ())]

    def routes(self, leaves: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Each request's origin (a named leaf, or a client), and where among `leaves` each is."""
        if self.leaf is not None:
            return self.leaf, self.leaf_positions(leaves)
        if self.client is not None and self.client_keys is not None:
            return self.client, (mix(self.client_keys) % leaves).astype(np.int16)
        return None

    def leaf_positions(self, leaves: int) -> np.ndarray:
        """Which of a cluster's `leaves` each name stands for."""
        if leaves < (self.leaves or 0):
            raise InputError(
                f"cluster.leaves is {leaves}, but the trace names leaves {self.leaf_names[0]} to "
                f"{self.leaf_names[-1]}, and so needs {self.leaves}; leave cluster.leaves out, or "
                "ignore the column with workload.columns.leaf=false"
            )
        numbers = self._leaf_numbers()
        if numbers and max(numbers) < leaves:
            return np.array(numbers, np.int16)
        return np.arange(len(self.leaf_names), dtype=np.int16)

    def positions_among(self, leaves: Sequence[str]) -> np.ndarray:
        """Which of a network's `leaves` each name stands for: by name, or else by number."""
        by_folded_name = defaultdict(list)
        for index, leaf in enumerate(leaves):
            by_folded_name[_folded(leaf)].append(index)
        found = {name: by_folded_name[_folded(name)] for name in self.leaf_names}
        if not (unmatched := [name for name in found if not found[name]]):
            for first, *others in found.values():
                if others:
                    raise InputError(
                        f"a trace cannot tell the leaves {leaves[first]!r} and "
                        f"{leaves[others[0]]!r} apart, as it ignores case; rename one"
                    )
            return np.array([first for first, *_ in found.values()], np.int16)
        # Without a 0, numbers of which some are the names of leaves are all meant as names.
        if (numbers := self._leaf_numbers()) and (0 in numbers or len(unmatched) == len(found)):
            if max(numbers) < len(leaves):
                return np.array(numbers, np.int16)
            unmatched = [str(max(numbers))]
        some = ", ".join([*map(repr, leaves[:5]), *["..."] * (len(leaves) > 5)])
        raise InputError(
            f"the trace has the leaf {unmatched[0]!r:.60}, which is not among the network's "
            f"{len(leaves)} leaves ({some}); use their names, or number them from 0, or ignore "
            "the column with workload.columns.leaf=false"
        )

    def narrowed(self, sample: float = 1.0, requests: int | None = None) -> "Trace":
        """The first `requests` requests for a share `sample` of the items."""
        if sample >= self.sample and (requests or self.requests) >= self.requests:
            return self
        rows = np.flatnonzero(in_sample(self.item_keys, sample)[self.item])[:requests]
        if not len(rows):
            raise InputError(f"workload.sample ({sample:g}) keeps no item; raise it")
        return replace(self.take(rows), sample=min(sample, self.sample), time_span=None)

    def take(self, rows: np.ndarray) -> "Trace":
        """The requests at `rows`, in that order, with items and clients renumbered."""
        item, items = _renumbered(self.item, rows)
        trace = replace(self, item=item, sizes=self.sizes[items], item_keys=self.item_keys[items])
        if self.sent is not None:
            trace = replace(trace, sent=self.sent[rows])
        if self.seconds is not None:
            trace = replace(trace, seconds=self.seconds[rows])
        if self.client is not None and self.client_keys is not None:
            client, clients = _renumbered(self.client, rows)
            trace = replace(trace, client=client, client_keys=self.client_keys[clients])
        return trace if self.leaf is None else replace(trace, leaf=self.leaf[rows])

    def _leaf_numbers(self) -> list[int]:
        """The names as numbers, if every one could be a leaf's own number."""
        numbers = [int(name) for name in self.leaf_names if name.isdecimal() and len(name) < 9]
        fit = len(set(numbers)) == len(self.leaf_names) and max(numbers, default=0) < MAX_LEAVES
        return numbers if fit else []


def _folded(name: str) -> str:
    """A leaf's name without the differences that a trace ignores: case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _renumbered(numbers: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """New numbers for `numbers[rows]`, and the old number behind each new one."""
    numbering, new = Numbering(), np.empty(len(rows), np.int32)
    for start in range(0, len(rows), STEP):
        part = slice(start, start + STEP)
        new[part] = numbering.number(numbers[rows[part]].astype(np.uint64))
    return new, numbering.keys
