"""Sweeps: a grid of scenarios, settings, policies and seeds, on local cores or on Ray."""

from .results import Sweep
from .running import sweep

__all__ = ["Sweep", "sweep"]
