from .optimum import Solution, solve

__all__ = ["Solution", "solve"]
