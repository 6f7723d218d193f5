"""What unit a trace's times are in. A replay needs only their order, and time slots the unit."""

import numpy as np

from .trace import STEP

TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)
UNIX_SECONDS = (5 * 10**8, 5 * 10**9)  # the years 1985 to 2128


def unix_ticks(time: float) -> int | None:
    """Ticks per second, if `time` is plausible as a Unix time in some usual unit."""
    early, late = UNIX_SECONDS
    return next((ticks for ticks in TICKS_PER_SECOND if early <= time / ticks < late), None)


def in_one_unit(times: np.ndarray) -> np.ndarray:
    """Bring Unix times in mixed units to the finest of them. Other times stay as they are."""
    coarsest, finest = unix_ticks(times.min()), unix_ticks(times.max())
    if not coarsest or not finest or coarsest == finest:
        return times
    early, late = UNIX_SECONDS
    factors = np.zeros(len(times), np.int32)
    for ticks in TICKS_PER_SECOND:
        factors[(early * ticks <= times) & (times < late * ticks)] = finest // ticks
    return times * factors if factors.all() else times


def whole_seconds(times: np.ndarray, ticks: int | None) -> np.ndarray:
    """Since the first of the rising `times`, in the smallest type that holds them."""
    span = min((times[-1].item() - times[0].item()) // (ticks or 1), 2**62)
    seconds = np.empty(len(times), np.min_scalar_type(int(span)) if span < 2**32 else np.int64)
    for start in range(0, len(times), STEP):
        elapsed = times[start : start + STEP] - times[0]
        seconds[start : start + STEP] = np.minimum(elapsed // (ticks or 1), span)
    return seconds
