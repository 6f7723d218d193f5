"""The `[slots]` table of a scenario, and where an episode's time slots end."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from ..errors import InputError, InputWarning
from ..helpers.settings import Number, Settings, quantity
from ..workloads import TraceWorkload, Workload

SECONDS = {
    name: seconds
    for seconds, names in {
        1: ("s", "sec", "second", "seconds"),
        60: ("min", "minute", "minutes"),
        3_600: ("h", "hr", "hour", "hours"),
        86_400: ("d", "day", "days"),
        604_800: ("week", "weeks"),
    }.items()
    for name in names
}


def _length(value: Any) -> int | str:
    amount, unit = quantity(value)
    if unit in ("", "request", "requests"):
        if amount < 1 or not amount.is_integer():
            raise ValueError(f"must be a whole number of requests from 1 up, not {value!r}")
        return int(amount)
    if unit not in SECONDS:
        raise ValueError(f'unknown unit in {value!r}; write 500, "30 s", "10 min", "1 h" or "1 d"')
    if amount * SECONDS[unit] < 1 or not round(amount * SECONDS[unit], 6).is_integer():
        raise ValueError(f"must be a whole number of seconds from 1 up, not {value!r}")
    return value


@dataclass(frozen=True, eq=False)
class Slots:
    """Time slots of `length` requests or, if that is 0, between the request numbers `starts`."""

    fetch_price: float
    length: int
    starts: np.ndarray

    def end_after(self, now: int, requests: int) -> int:
        """The end of the time slot that begins at request `now`, in a run of `requests`."""
        if self.length:
            return min(now + self.length, requests)
        following = int(self.starts.searchsorted(now, side="right"))
        return min(self.starts.item(following), requests)


class SlotSettings(Settings):
    """The `[slots]` table of a scenario."""

    length: Annotated[Any, PlainValidator(_length)] = 500
    fetch_price: Number = 0.1

    def resolve(self, workload: Workload, requests: int) -> Slots:
        """The time slots of a workload's first `requests`."""
        if isinstance(self.length, int):
            if self.length > requests:
                raise self._too_long(workload, requests, f"{requests:,} requests")
            return Slots(self.fetch_price, self.length * workload.chunks, np.zeros(0, int))
        if not isinstance(workload, TraceWorkload) or (seconds := workload.trace.seconds) is None:
            lacks = "the trace has no times; name their column with workload.columns.time, or"
            if not isinstance(workload, TraceWorkload):
                lacks = f"the {workload.kind} workload has no times;"
            raise InputError(
                f"slots.length is {self.length!r}, but {lacks} give a number of requests"
            )
        if workload.trace.time_unit is None:
            message = "the trace's times are neither dates nor Unix times, so slots.length takes "
            warnings.warn(message + "them for seconds", InputWarning, stacklevel=1)
        amount, unit = quantity(self.length)
        span, last = round(amount * SECONDS[unit]), seconds.item(requests - 1)
        if span > last + 1:
            raise self._too_long(workload, requests, f"{last:,} s")
        starts = np.flatnonzero(np.diff(seconds[:requests] // np.int64(span))) + 1
        return Slots(self.fetch_price, 0, np.r_[0, starts, requests] * workload.chunks)

    def _too_long(self, workload: Workload, requests: int, lasts: str) -> InputError:
        is_part = isinstance(workload, TraceWorkload) and requests < workload.trace.requests
        episode = (
            "the warm-up, on which policies are trained and tuned" if is_part else "the episode"
        )
        return InputError(
            f"slots.length ({self.length}) is longer than {episode} ({lasts}); shorten the slots"
        )
