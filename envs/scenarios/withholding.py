"""Hiding the test requests from a learner."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import replace
from typing import NoReturn

from ..errors import InputError, InputWarning
from ..workloads.base import Stream
from .episode import Episode

WITHHOLDING: ContextVar[bool] = ContextVar("withholding", default=False)
ADVICE = 'ask for episode(seed, split="train")'


@contextlib.contextmanager
def withholding() -> Iterator[None]:
    """Inside this block, no scenario gives its test requests to this thread."""
    token = WITHHOLDING.set(True)
    try:
        yield
    finally:
        WITHHOLDING.reset(token)


def withheld(episode: Episode) -> Episode:
    """A test episode whose network, sizes and demand can be read, and whose requests cannot."""
    message = f"a learner asks for the test split, whose requests are withheld; {ADVICE}"
    warnings.warn(message, InputWarning, stacklevel=3)
    return replace(episode, stream=WithheldStream(episode.stream))


class WithheldStream(Stream):
    def __init__(self, stream: Stream) -> None:
        self.sizes, self.requests, self.static = stream.sizes, stream.requests, stream.static
        self.demand = stream.demand  # type: ignore[method-assign]

    def block(self, index: int) -> NoReturn:
        raise InputError(f"a learner may not read the test split, on which it is scored; {ADVICE}")
