"""The best placement of items in a cluster or a network, and what any placement saves."""

from .problem import expected_savings
from .solving import Solution, solve
from .yardstick import Yardstick, lp_optimal

__all__ = ["Solution", "Yardstick", "expected_savings", "lp_optimal", "solve"]
