from .catalogue import available
from .comparing import compare
from .comparison import Comparison, load_comparison
from .sweep import Sweep, sweep
from .training import Run, train

__all__ = [
    "Comparison",
    "Run",
    "Sweep",
    "available",
    "compare",
    "load_comparison",
    "sweep",
    "train",
]
