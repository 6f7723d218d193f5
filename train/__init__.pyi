from .catalogue import available
from .comparing import compare
from .comparison import Comparison, load_comparison
from .training import Run, train

__all__ = ["Comparison", "Run", "available", "compare", "load_comparison", "train"]
