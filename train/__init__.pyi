from .comparisons.compare import compare
from .comparisons.comparison import Comparison, load_comparison
from .registry import available
from .suite.bench import bench
from .suite.results import Bench
from .sweeps.results import Sweep
from .sweeps.sweep import sweep
from .tasks.suites import Task, load_task
from .training.train import Run, train

__all__ = [
    "Bench",
    "Comparison",
    "Run",
    "Sweep",
    "Task",
    "available",
    "bench",
    "compare",
    "load_comparison",
    "load_task",
    "sweep",
    "train",
]
