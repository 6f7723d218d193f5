from .optimum import Solution, solve
from .rule import Rule, kernel
from .score_rules import score_rule
from .tuning import Axis

__all__ = ["Axis", "Rule", "Solution", "kernel", "score_rule", "solve"]
