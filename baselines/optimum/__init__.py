"""The best placement of items in a cluster, and what any placement saves."""

from .estimate import Estimate, lp_optimal
from .problem import expected_savings
from .solving import Solution, solve

__all__ = ["Estimate", "Solution", "expected_savings", "lp_optimal", "solve"]
