"""The best placement of items in a cluster or a network, and what any placement saves."""

from .problem import expected_savings
from .reference_value import ReferenceValue, best_fixed, lp_optimal
from .solving import Solution, solve

__all__ = ["ReferenceValue", "Solution", "best_fixed", "expected_savings", "lp_optimal", "solve"]
