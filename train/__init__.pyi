from .comparisons.compare import compare
from .comparisons.comparison import Comparison, load_comparison
from .registry import available
from .sweeps.results import Sweep
from .sweeps.sweep import sweep
from .training.train import Run, train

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
