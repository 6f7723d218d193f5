"""Gathers batches of rows into one compact trace in time order."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..helpers.limits import MAX_ITEMS, MAX_REQUESTS, memory_limit, require_memory
from ..jit.compiling import compiled
from .clock import in_one_unit, unix_ticks, whole_seconds
from .growing import GrowingArray
from .keys import Numbering, in_sample
from .labels import Leaves
from .options import ReadOptions
from .rows import Rows
from .sources import natural_order
from .trace import STEP, Trace

BYTES_PER_REQUEST, BYTES_PER_ID = 40, 80  # at the peak, which is the sort
BYTES_PER_SENT = 16  # more for each request, once a reply is partial
ADVICE = "set workload.sample or workload.requests"


class TraceBuilder:
    """Takes rows in file order with `add`; `finish` then makes the trace."""

    def __init__(self, options: ReadOptions) -> None:
        self.requests = 0
        self.never_whole = 0  # the items that had only partial replies
        self._sample, self._limit = options.sample, options.requests
        self._items, self._clients, self._leaves = Numbering(), Numbering(), Leaves()
        self._sizes = np.zeros(0)
        self._columns: dict[str, GrowingArray] = {}
        self._cutoff: np.number | None = None  # no later row can be among the first `_limit`
        self._next_cutoff = options.requests or np.inf
        self._memory = memory_limit()

    def add(self, rows: Rows, source: str) -> None:
        columns = dict(rows.columns)
        if "leaf" in columns:  # before rows are dropped, so that a sample keeps every leaf
            columns["leaf"] = self._leaves.number(columns["leaf"], rows.leaf_labels, source)
        if self._sample < 1:
            columns = _where(columns, in_sample(columns["item"], self._sample))
        if self._cutoff is not None:
            columns = _where(columns, ~self._too_late(columns["time"], self._cutoff))
        counts = columns.pop("count", None)
        if counts is not None:
            counts = np.minimum(counts, self._limit or np.inf).astype(np.int64)
        before = self.requests
        self.requests += len(columns["item"]) if counts is None else int(counts.sum())
        self._check_limits(source)
        if counts is not None:
            columns = {role: np.repeat(values, counts) for role, values in columns.items()}
        columns["item"] = self._items.number(columns["item"])
        if "client" in columns:
            columns["client"] = self._clients.number(columns["client"])
        if "size" in columns:
            columns["size"] = columns["size"].astype(float)
            if self._limit is None:  # or else it is not yet known which rows will count
                self._raise_sizes(columns["item"], columns.pop("size"))
        if "time" in columns:
            columns["time"] = _compact(columns["time"])
        if "sent" in self._columns:
            columns.setdefault("sent", np.zeros(self.requests - before))
        for role, values in columns.items():
            if role not in self._columns:  # `sent` starts with the first partial reply
                self._columns[role] = GrowingArray(values.dtype)
                self._columns[role].extend(np.broadcast_to(values.dtype.type(0), before))
            self._columns[role].extend(values)
        if self._limit and "time" in columns and self.requests >= self._next_cutoff:
            times = self._columns["time"].values
            self._cutoff = np.partition(times, self._limit - 1)[self._limit - 1]
            self._next_cutoff = 2 * self.requests

    def finish(self, dated: bool) -> Trace:
        """The trace. `dated` says that the times are nanoseconds."""
        rows, span, ticks, reordered, seconds = None, None, None, False, None
        if (times := self._pop("time")) is not None:
            if not (times[:-1] <= times[1:]).all() or unix_ticks(times[0]) != unix_ticks(times[-1]):
                times = in_one_unit(times)
                reordered = not (times[:-1] <= times[1:]).all()
            if reordered:
                rows = np.argsort(times, kind="stable")[: self._limit].astype(np.int32)
            first, last = times[: self._limit][[0, -1]] if rows is None else times[rows[[0, -1]]]
            ticks = 10**9 if dated else unix_ticks(first)
            span = (last.item() - first.item()) / (ticks or 1)
            seconds = whole_seconds(times[: self._limit] if rows is None else times[rows], ticks)
            del times
        if rows is None and self._limit and self.requests > self._limit:
            rows = np.arange(self._limit, dtype=np.int32)
        trace = self._in_file_order(slice(None) if rows is None else rows)
        return replace(
            self._with_whole_replies(trace if rows is None else trace.take(rows)),
            time_span=span,
            time_unit="seconds" if ticks else None,
            reordered=reordered,
            seconds=seconds,
        )

    def _in_file_order(self, counted: np.ndarray | slice) -> Trace:
        item = self._columns.pop("item").finish()
        if (size := self._pop("size")) is not None:
            self._raise_sizes(item[counted], size[counted])
        sizes = np.zeros(self._items.count)
        sizes[: len(self._sizes)] = self._sizes[: len(sizes)]
        sizes[sizes == 0] = 1
        names = sorted(self._leaves.names, key=lambda name: natural_order(name.casefold()))
        if (leaf := self._pop("leaf")) is not None:
            leaf = np.array([names.index(name) for name in self._leaves.names], np.int16)[leaf]
        client = self._pop("client")
        trace = Trace(
            item=item,
            sizes=sizes,
            item_keys=self._items.keys.copy(),
            client=client,
            client_keys=None if client is None else self._clients.keys.copy(),
            leaf=leaf,
            leaf_names=tuple(names),
            sample=self._sample,
            sent=self._pop("sent"),
        )
        del self._items, self._clients, self._sizes
        return trace

    def _with_whole_replies(self, trace: Trace) -> Trace:
        """Fill in `sent` for whole replies. Item sizes are known only after all rows are read."""
        if trace.sent is None:
            return trace
        seen_whole, partial = np.zeros(trace.items, bool), False
        for start in range(0, trace.requests, STEP):
            item, sent = trace.item[start : start + STEP], trace.sent[start : start + STEP]
            seen_whole[item[sent == 0]] = True
            np.copyto(sent, trace.sizes[item], where=sent == 0)
            partial |= bool((sent < trace.sizes[item]).any())
        self.never_whole = trace.items - int(seen_whole.sum())
        return trace if partial else replace(trace, sent=None)

    def _pop(self, role: str) -> np.ndarray | None:
        return self._columns.pop(role).finish() if role in self._columns else None

    def _raise_sizes(self, item: np.ndarray, size: np.ndarray) -> None:
        if (missing := self._items.count - len(self._sizes)) > 0:
            self._sizes = np.pad(self._sizes, (0, missing + len(self._sizes) // 2))
        _keep_largest(self._sizes, item, size)

    @staticmethod
    def _too_late(times: np.ndarray, cutoff: np.number) -> np.ndarray:
        if unix_ticks(float(cutoff)):  # a far larger number may be an earlier time in a finer unit
            return (times >= cutoff) & (times < 100 * float(cutoff))
        return times >= cutoff

    def _check_limits(self, source: str) -> None:
        counts = (self.requests, MAX_REQUESTS, "requests"), (self._items.count, MAX_ITEMS, "items")
        for count, limit, what in counts:
            if count > limit:
                raise InputError(f"{source} has more than {limit:,} {what}; {ADVICE}")
        per_request = BYTES_PER_REQUEST + BYTES_PER_SENT * ("sent" in self._columns)
        ids = self._items.count + self._clients.count
        if (need := per_request * self.requests + BYTES_PER_ID * ids) > self._memory:
            require_memory(
                need, f"reading the first {self.requests:,} requests of {source}", ADVICE
            )


def _compact(times: np.ndarray) -> np.ndarray:
    """Times take the most memory of all columns, and whole seconds fit into half of it."""
    fits = times.dtype.kind == "i" and not np.bitwise_or.reduce(times) >> 32
    return times.astype(np.uint32) if fits else times


def _where(columns: dict[str, np.ndarray], keep: np.ndarray) -> dict[str, np.ndarray]:
    return {role: values[keep] for role, values in columns.items()}


@compiled
def _keep_largest(sizes: np.ndarray, item: np.ndarray, size: np.ndarray) -> None:
    for row in range(len(item)):
        at = np.uint32(item[row])
        sizes[at] = max(sizes[at], size[row])
