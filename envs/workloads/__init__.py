"""Where requests come from. A new kind is one small file and one line in `KINDS`."""

from .base import ArrayStream, Demand, Stream, Workload
from .commute import Commute
from .matrix import Matrix
from .shot_noise import ShotNoise
from .trace import TraceWorkload
from .zipf import Aging, Regional, Zipf

KINDS: dict[str, type[Workload]] = {
    "zipf": Zipf,
    "aging": Aging,
    "regional": Regional,
    "commute": Commute,
    "shot-noise": ShotNoise,
    "matrix": Matrix,
    "trace": TraceWorkload,
}

__all__ = ["ArrayStream", "Demand", "Stream", "Workload"]
