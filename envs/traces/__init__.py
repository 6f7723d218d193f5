"""Reading recorded request traces."""

from .reading import Trace, read_trace

__all__ = ["Trace", "read_trace"]
