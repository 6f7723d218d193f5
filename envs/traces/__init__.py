"""Reading recorded request traces."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .trace import Trace

if TYPE_CHECKING:
    from ..scenarios.inspection import inspect_trace
    from .reading import read_trace

__all__ = ["Trace", "inspect_trace", "read_trace"]

# Loaded on first use, so that a scenario with no trace does not wait for pyarrow.
_MODULES = {"inspect_trace": "..scenarios.inspection", "read_trace": ".reading"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
