from .optimum import Solution, solve
from .registry import BASELINES

__all__ = ["BASELINES", "Solution", "solve"]
